#pragma once

#include "engines/engine.h"

namespace sparselms {

template <class S>
class Rls
{
public:
    static std::unique_ptr<Engine<S>> make(const Settings&, const PowerEstimates&);
};

template <class S>
class BlockLs
{
public:
    static std::unique_ptr<Engine<S>> make(const Settings&, const PowerEstimates&,
                                           Background&);
};

} // namespace sparselms

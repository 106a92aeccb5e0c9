#pragma once

#include "engines/engine.h"

namespace sparselms {

template <class S>
class AutoEstimator
{
public:
    static std::unique_ptr<Engine<S>> make(const Settings&, Background&);
};

//! Also for taps that someone else holds.
template <class S>
class AutoEqualizer
{
public:
    static std::unique_ptr<Engine<S>> make(const Settings&);
};

} // namespace sparselms

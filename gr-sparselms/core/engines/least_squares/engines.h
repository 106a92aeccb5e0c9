#pragma once

#include "engines/engine.h"

namespace sparselms {

template <class S>
struct Rls {
    static std::unique_ptr<Engine<S>> make(const Settings&, const PowerEstimates&);
};

template <class S>
struct BlockLs {
    static std::unique_ptr<Engine<S>> make(const Settings&, const PowerEstimates&);
};

} // namespace sparselms

#pragma once

#include "engines/engine.h"

namespace sparselms {

template <class S>
struct AutoEstimator {
    static std::unique_ptr<Engine<S>> make(const Settings&);
};

//! Also for taps that someone else holds.
template <class S>
struct AutoEqualizer {
    static std::unique_ptr<Engine<S>> make(const Settings&);
};

} // namespace sparselms

#pragma once

#include "engines/engine.h"

namespace sparselms {

template <class S>
struct Auto {
    static std::unique_ptr<Engine<S>> make(const Settings&);
};

} // namespace sparselms

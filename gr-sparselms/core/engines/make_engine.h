// The only file outside an engine's folder that includes it.
#pragma once

#include "engines/auto/auto_engine.h"
#include "engines/gradient/gradient_engine.h"

namespace sparselms {

//! It is ready after configure() and set_taps(). `powers` must outlive it.
template <class S>
std::unique_ptr<Engine<S>> make_engine(const Settings& settings,
                                       const PowerEstimates& powers)
{
    switch (settings.algorithm().engine) {
    case EngineKind::automatic:
        return std::make_unique<AutoEngine<S>>(settings);
    case EngineKind::gradient:
        break;
    }
    return std::make_unique<GradientEngine<S>>(settings, powers);
}

} // namespace sparselms

// The only file outside an engine's folder that includes it.
#pragma once

#include "engines/auto/engines.h"
#include "engines/gradient/gradient_engine.h"
#include "engines/least_squares/engines.h"

namespace sparselms {

//! It is ready after configure() and set_taps(). The references must outlive it.
template <class S>
std::unique_ptr<Engine<S>> make_engine(const Settings& settings,
                                       const PowerEstimates& powers, Background& background)
{
    switch (settings.algorithm().engine) {
    case EngineKind::automatic:
        return settings.identifies() ? AutoEstimator<S>::make(settings, background)
                                     : AutoEqualizer<S>::make(settings);
    case EngineKind::rls:
        return Rls<S>::make(settings, powers);
    case EngineKind::block_ls:
        return BlockLs<S>::make(settings, powers, background);
    case EngineKind::gradient:
        break;
    }
    return std::make_unique<GradientEngine<S>>(settings, powers);
}

} // namespace sparselms

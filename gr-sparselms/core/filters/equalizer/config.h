#pragma once

#include "filters/equalizer/constellation.h"
#include "settings/settings.h"

namespace sparselms::equalizer {

enum class After { decision, frozen, cma };

//! The settings that can change while it runs, with their defaults worked out.
struct Config {
    Config(const Settings& settings, const Constellation& points, bool complex)
        : burst_length(std::uint64_t(settings.integer("burst_length"))),
          training_offset(settings.integer("training_offset")),
          fixed_step(settings.fixed_step()),
          reset_on_training(settings.flag("reset_on_training"))
    {
        const auto& name = settings.text("after_training");
        after = name == "cma"      ? After::cma
                : name == "frozen" ? After::frozen
                                   : After::decision;
        const auto given = settings.real("tracking") ? settings.real("tracking")
                           : settings.real("mu")     ? std::optional(1.0)
                                                     : std::nullopt;
        tracking_step = given.value_or(0.2);
        // Godard's error never vanishes on QAM, so its step must be small enough for a
        // lock. On complex BPSK it has false minima.
        const double room =
            power(points.spacing) / points.mean_power / (points.kurtosis - 1 + 1e-9);
        blind_step =
            given.value_or(std::min(0.2, room * (after == After::cma ? 0.016 : 0.06)));
        noise_share = given ? 1 : std::min(1.0, 0.05 / blind_step);
        blind_decisions =
            after != After::cma && (given || (complex && points.symmetry == 2));
    }

    After after;
    std::uint64_t burst_length;
    std::int64_t training_offset;
    bool fixed_step, reset_on_training;
    bool blind_decisions;             //!< a blind start adapts on them, not by modulus
    double tracking_step, blind_step; //!< scale the engine's step
    double
        noise_share; //!< of the blind step, that is left on long noise, where taps wander
};

} // namespace sparselms::equalizer

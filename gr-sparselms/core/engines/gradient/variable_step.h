#pragma once

#include "engines/power_estimates.h"
#include "engines/section.h"

namespace sparselms {

//! Scales the step by how the taps move.
//!
//! Taps that are still on their way make successive moves in the same direction. Taps that
//! only jitter undo each move with the next. At the step that tracks a moving channel best,
//! the moves are uncorrelated, so their correlation steers the step towards it.
template <class S>
class VariableStep
{
public:
    explicit VariableStep(const std::vector<Section<S>>& sections) : d_sections(sections)
    {
        d_position.reserve(sections[0].values().size());
    }

    void reset() { d_usual_share = d_usual_error = 0; }
    double scale() const { return d_scale; }

    void restart(double scale)
    {
        d_scale = scale;
        d_waited = 0;
        d_position.clear();
    }

    //! `rate` is the share of a tap's error that one sample removes.
    void tick(const Powers& tick, const PowerEstimates& powers, double rate)
    {
        // A jump in the error, which no rise in d explains, is a change of channel.
        const double share = tick.desired > 0 ? tick.error / tick.desired : 0;
        if (share > 8 * d_usual_share && tick.error > 4 * d_usual_error && d_scale < 1)
            restart(1);
        d_usual_error = powers.smooth().error;
        d_usual_share = d_usual_error / std::max(powers.smooth().desired, 1e-300);

        d_waited += rate * tick_length;
        if (d_waited >= 0.5) { // half a time constant
            d_waited = 0;
            d_scale = std::clamp(d_scale * std::exp(2 * correlation()), least, 1.0);
        }
    }

private:
    static constexpr double least = 1.0 / 64;

    double correlation()
    {
        double product = 0, spread = 0;
        std::size_t i = 0;
        for (auto& section : d_sections)
            for (const double w : section.values()) {
                if (i == d_position.size())
                    d_position.push_back({w, 0});
                auto& [position, last_move] = d_position[i++];
                const double move = w - position;
                product += move * last_move;
                spread += (move * move + last_move * last_move) / 2;
                position = w;
                last_move = move;
            }
        return spread > 0 ? product / spread : 0;
    }

    const std::vector<Section<S>>& d_sections;
    double d_scale = 1, d_waited = 0, d_usual_share = 0, d_usual_error = 0;
    std::vector<std::pair<double, double>> d_position;
};

} // namespace sparselms

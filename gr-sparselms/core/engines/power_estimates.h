#pragma once

#include "base/tick.h"

#include <algorithm>

namespace sparselms {

//! The signals' scale, which the defaults of delta, rho and eps follow.
class PowerEstimates
{
public:
    explicit PowerEstimates(std::size_t num_taps)
        : d_taps(double(num_taps)), d_smooth_weight(weight(std::max(512.0, d_taps))),
          d_recent_weight(weight(64 + d_taps / 2)), d_input_weight(weight(128 + 2 * d_taps))
    {
    }

    //! Takes one tick's mean powers.
    void observe(const Powers& tick)
    {
        d_last_energy = tick.energy;
        const double all = 1 / ++d_ticks, slow = std::max(all, d_smooth_weight);
        d_smooth.desired += slow * (tick.desired - d_smooth.desired);
        d_smooth.error += slow * (tick.error - d_smooth.error);
        d_smooth.energy += slow * (tick.energy - d_smooth.energy);
        d_recent_error += std::max(all, d_recent_weight) * (tick.error - d_recent_error);
    }

    //! For a tick in which the taps adapted; `gain` is their squared norm.
    void follow_input(const Powers& tick, double gain)
    {
        if (cancelling() && tick.error < tick.desired / 1.25) {
            d_trusted_gain = gain;
            d_trusted_error = d_smooth.error;
        }
        if (tick.energy >= d_input) {
            d_input = tick.energy;
            return;
        }
        // The input at which the echo would be as strong as the error. Following the input
        // to below ten times that would fit the taps to noise; far below it, nothing can be
        // learnt.
        const double drowned = gain > 0 ? d_taps * d_recent_error / gain : d_input;
        double least =
            tick.energy < drowned / 100 ? d_input : std::min(d_input, 10 * drowned);
        // An error above the known noise may be a stronger channel, so give way in time.
        if (d_recent_error > 4 * d_trusted_error) {
            const double patience = (d_trusted_gain > 0 ? 32 : 1) * (1024 + 2 * d_taps);
            least = std::min(least, d_input * (1 - weight(patience)));
        }
        d_input = std::max(least, d_input + d_input_weight * (tick.energy - d_input));
    }

    //! Says that the taps were given, with this squared norm; 0 for taps that start afresh.
    void trust(double gain) { d_trusted_gain = gain; }

    //! Forgets any error above d's own power, which taps that are now gone have made.
    void forget_excess()
    {
        d_smooth.error = std::min(d_smooth.error, d_smooth.desired);
        d_recent_error = std::min(d_recent_error, d_smooth.desired);
    }

    //! Means over about a filter length, and over the last few hundred samples at least.
    const Powers& smooth() const { return d_smooth; }
    double recent_error() const { return d_recent_error; }
    bool cancelling() const { return d_smooth.error < 0.8 * d_smooth.desired; }

    //! The regressor's usual energy. It does not follow the input into the noise.
    double input() const { return d_input; }

    //! If the input was 20 dB below its usual energy in the last tick, that threshold; or
    //! else 0. Below it, filters that forget must wait, or they would come to fit the
    //! noise.
    double faded_energy() const
    {
        return d_last_energy < d_input / 100 ? d_input / 100 : 0;
    }

    //! The taps' squared norm when they were given or last cancelled; 0 if neither.
    double trusted_gain() const { return d_trusted_gain; }

private:
    //! The weight of one tick in a mean over this many samples.
    static double weight(double samples) { return std::min(1.0, tick_length / samples); }

    double d_taps, d_ticks = 0, d_last_energy = 0;
    double d_smooth_weight, d_recent_weight, d_input_weight;
    Powers d_smooth;
    double d_recent_error = 0, d_input = 0, d_trusted_gain = 0, d_trusted_error = 0;
};

} // namespace sparselms

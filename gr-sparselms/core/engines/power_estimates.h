#pragma once

#include "base/tick.h"

namespace sparselms {

//! What the filter knows of its signals' scale. The defaults of delta, rho and eps follow
//! it.
class PowerEstimates
{
public:
    explicit PowerEstimates(std::size_t num_taps);

    //! Takes one tick's mean powers.
    void observe(const Powers& tick);

    //! For a tick in which the taps adapted; `gain` is their squared norm.
    void follow_input(const Powers& tick, double gain);

    //! Says that the taps were given, with this squared norm; 0 for taps that start afresh.
    void trust(double gain) { d_trusted_gain = gain; }

    //! Forgets any error above d's own power, which taps that are now gone have made.
    void forget_excess();

    //! Means over about a filter length, and over the last few hundred samples at least.
    const Powers& smooth() const { return d_smooth; }
    double recent_error() const { return d_recent_error; }
    bool cancelling() const { return d_smooth.error < 0.8 * d_smooth.desired; }

    //! The regressor's usual energy. It does not follow the input into the noise.
    double input() const { return d_input; }

    //! The taps' squared norm when they were given or last cancelled; 0 if neither.
    double trusted_gain() const { return d_trusted_gain; }

private:
    double d_taps, d_ticks = 0;
    double d_smooth_weight, d_recent_weight, d_input_weight;
    Powers d_smooth;
    double d_recent_error = 0, d_input = 0, d_trusted_gain = 0, d_trusted_error = 0;
};

} // namespace sparselms

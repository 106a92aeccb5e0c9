#pragma once

#include "sample.h"

#include <array>

namespace sparselms {

//! Samples between two updates of everything that moves slowly. They are counted from the
//! start of the stream, so that no result depends on how it is cut into calls.
inline constexpr std::size_t tick_length = 64;

//! Mean powers of d and e, and the regressor's mean energy.
struct Powers {
    double desired = 0, error = 0, energy = 0;
};

//! The same for each sample of a tick.
struct TickLog {
    using Column = std::array<double, tick_length>;
    alignas(64) Column desired{}, error{}, energy{};

    //! Entries from `count` on must be zero.
    [[gnu::always_inline]] Powers mean(std::size_t count) const
    {
        const double each = 1 / double(count);
        return {sum(desired) * each, sum(error) * each, sum(energy) * each};
    }

private:
    [[gnu::always_inline]] static double sum(const Column& column)
    {
        Four total{};
        for (std::size_t i = 0; i < tick_length; i += 8)
            total += Four{column[i], column[i + 1], column[i + 2], column[i + 3]} +
                     Four{column[i + 4], column[i + 5], column[i + 6], column[i + 7]};
        return (total[0] + total[1]) + (total[2] + total[3]);
    }
};

//! What the filter knows of its signals' scale. The defaults of delta, rho and eps follow
//! it.
class Levels
{
public:
    explicit Levels(std::size_t num_taps);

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

#pragma once

#include "base/tick.h"
#include "trackers/kernels.h"
#include "trackers/phase_loop.h"

#include <utility>

namespace sparselms {

//! Stands in for a locked PhaseLoop for up to a tick, so that the engine can take it as a
//! run.
//!
//! The targets are turned back at the loop's frequency alone. The outputs also get the
//! small corrections that the loop would have made from sample to sample.
template <class S>
class LoopRun
{
public:
    using T = Real<S>;

    std::size_t count() const { return d_count; }

    //! For the next sample, once count() is not 0.
    std::complex<double> rotation() const
    {
        return std::complex<double>(d_first * d_steps[d_count]) *
               std::complex<double>(1, d_turn.angle);
    }

    //! Begins, or goes on. Only what turn_on() then takes counts.
    void turn_back(const PhaseLoop& loop, double bandwidth, S* rotations, S* targets,
                   std::size_t count)
    {
        if (d_count == 0) {
            if (!(std::abs(loop.frequency() - d_frequency) < most_slope))
                tabulate(loop.frequency());
            d_first = narrow<S>(loop.rotation());
            d_turn = {T(std::min(1 / loop.level(), largest<T>)),
                      T(PhaseLoop::gain(bandwidth)), T(loop.frequency() - d_frequency)};
        }
        d_kernels->turn_back(d_first, d_steps + d_count, rotations, targets, count);
    }

    //! `errors` and `echoes` are the engine's.
    void turn_on(const S* errors, S* rotations, S* echoes, std::size_t count)
    {
        d_kernels->turn_on(d_turn, errors, rotations, echoes, count);
        d_count += count;
    }

    //! Whether its correction was small enough for its approximations.
    bool slight() const { return std::abs(d_turn.angle) < most_angle; }

    //! Brings the loop up to date, and returns the echo's mean power.
    double end(PhaseLoop& loop, double bandwidth)
    {
        const double count = double(std::exchange(d_count, 0)),
                     echo = loop.level() * d_turn.echoes / count,
                     correction = d_turn.angle - count * d_turn.slope;
        loop.catch_up(count, std::isfinite(correction) ? correction : 0, echo, bandwidth);
        return echo;
    }

private:
    //! In radians a sample, and in radians.
    static constexpr double most_slope = 1e-4, most_angle = 0.1;

    void tabulate(double frequency)
    {
        d_frequency = frequency;
        std::complex<double> rotation = 1;
        const auto step = std::polar(1.0, frequency);
        for (S& own : d_steps)
            own = narrow<S>(std::exchange(rotation, rotation * step));
    }

    const TrackerKernels<S>* d_kernels = &TrackerKernels<S>::best();
    S d_steps[tick_length + 1]{}, d_first = 1;
    double d_frequency = largest<double>; // of the steps
    SmallTurn<T> d_turn{};
    std::size_t d_count = 0;
};

} // namespace sparselms

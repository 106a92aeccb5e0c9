#pragma once

#include "base/tick.h"
#include "trackers/phase_loop.h"

#include <utility>

namespace sparselms {

//! Stands in for a locked PhaseLoop for up to a tick, so that the engine can take it as a
//! run.
//!
//! The targets are rotated back at the loop's frequency alone. The outputs also get the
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
               std::complex<double>(1, d_angle);
    }

    //! Begins, or goes on. Only what rerotate() then takes counts.
    void derotate(const PhaseLoop& loop, double bandwidth, S* rotations, S* targets,
                  std::size_t count)
    {
        if (d_count == 0) {
            if (!(std::abs(loop.frequency() - d_frequency) < most_slope))
                tabulate(loop.frequency());
            d_first = narrow<S>(loop.rotation());
            d_per_power = T(std::min(1 / loop.level(), largest<T>));
            d_gain = T(PhaseLoop::gain(bandwidth));
            d_slope = T(loop.frequency() - d_frequency);
            d_angle = d_echoes = 0;
        }
        const S first = d_first, *const steps = d_steps + d_count;
        for (std::size_t i = 0; i < count; ++i)
            targets[i] *= conjugate(rotations[i] = first * steps[i]);
    }

    //! Corrects each rotation by a first-order loop for small angles, and applies it to the
    //! engine's `echoes`.
    void rerotate(const S* errors, S* rotations, S* echoes, std::size_t count)
    {
        T powers[tick_length], pulls[tick_length], angles[tick_length];
        for (std::size_t i = 0; i < count; ++i) {
            const S scaled = conjugate(echoes[i]) * d_per_power;
            const T across = std::imag(errors[i] * scaled);
            powers[i] = std::min(T(16), std::real(echoes[i] * scaled));
            pulls[i] = std::max(T(-2), std::min(T(2), across)) * d_gain + d_slope;
        }
        for (std::size_t i = 0; i < count; ++i) {
            angles[i] =
                std::exchange(d_angle, d_angle * (1 - d_gain * powers[i]) + pulls[i]);
            d_echoes += powers[i];
        }
        for (std::size_t i = 0; i < count; ++i)
            echoes[i] *= rotations[i] *= make_sample<S>(1, angles[i]);
        d_count += count;
    }

    //! Brings the loop up to date, and returns the echo's mean power.
    double end(PhaseLoop& loop, double bandwidth)
    {
        const double count = double(std::exchange(d_count, 0)),
                     echo = loop.level() * d_echoes / count,
                     correction = d_angle - count * d_slope;
        loop.catch_up(count, std::isfinite(correction) ? correction : 0, echo, bandwidth);
        return echo;
    }

private:
    static constexpr double most_slope = 1e-4; // radians a sample

    void tabulate(double frequency)
    {
        d_frequency = frequency;
        std::complex<double> rotation = 1;
        const auto step = std::polar(1.0, frequency);
        for (S& own : d_steps)
            own = narrow<S>(std::exchange(rotation, rotation * step));
    }

    S d_steps[tick_length + 1]{}, d_first = 1;
    double d_frequency = largest<double>; // of the steps
    T d_per_power = 0, d_gain = 0;
    T d_slope = 0;               // what the angle gains in a sample by itself
    T d_angle = 0, d_echoes = 0; // for the next sample; and the sum of the echo's powers
    std::size_t d_count = 0;
};

} // namespace sparselms

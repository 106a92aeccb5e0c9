#pragma once

#include "base/tick.h"
#include "engines/auto/constants.h"

#include <utility>

namespace sparselms {

//! The duty cycle of `auto` on a calm channel: bursts of adaptation, and rests in which the
//! taps are held. The rests grow for as long as the held taps' error shows no change.
class RestSchedule
{
public:
    explicit RestSchedule(std::size_t num_taps)
        : d_burst(std::max(tuning::shortest_burst, double(num_taps / 2)))
    {
    }

    bool resting() const { return d_state.resting; }
    //! The channel is not calm.
    void wake() { d_state = {}; }

    //! Takes outputs and errors of the held taps.
    template <class S>
    void correlate(const S* y, const S* e, std::size_t count)
    {
        std::complex<double> sum = d_state.product;
        for (std::size_t i = 0; i < count; ++i)
            sum += Wide<S>(e[i]) * conjugate(Wide<S>(y[i]));
        d_state.product = sum;
    }

    //! Ends a calm tick with this error power. The first rest comes after `least_calm`
    //! samples, and a cycle may grow to `longest_cycle` bursts' time.
    void end_tick(double error, double least_calm, double longest_cycle)
    {
        State& s = d_state;
        const bool jumped = error > tuning::outclassed * s.usual;
        s.samples += tick_length;
        s.elapsed += tick_length;
        const bool moved = level_moves(error), drifted = drifts();
        s.drifted |= drifted;
        if (moved || drifted)
            s.cycle = tuning::first_cycle;
        if (s.resting ? !jumped && s.elapsed < (s.cycle - 1) * d_burst
                      : s.elapsed < d_burst || s.samples < least_calm)
            return;
        if (s.resting) // a path that has drifted is likely to go on
            s.cycle = jumped
                          ? tuning::first_cycle
                          : std::min(s.drifted ? s.cycle + 1 : 4 * s.cycle, longest_cycle);
        s.resting = !s.resting;
        s.elapsed = 0;
    }

private:
    struct State {
        bool resting = false, drifted = false;
        double samples = 0, elapsed = 0;    // since it woke, and in this burst or rest
        double cycle = tuning::first_cycle; // a burst and a rest, in bursts
        double recent = 0, usual = 0;       // means of the error's power
        std::complex<double> product,
            correlation;   // of e and y: this tick's, and a fading sum
        double chance = 0; // the power that chance gives that sum
    };

    //! A new path shows in the error's power.
    bool level_moves(double error)
    {
        State& s = d_state;
        const auto follow = [&](double& mean, double memory) {
            mean += (error - mean) * tick_length / std::min(s.samples, memory);
        };
        follow(s.recent, tuning::recent_level);
        follow(s.usual, tuning::usual_level);
        return std::abs(s.recent - s.usual) > tuning::level_change * s.usual;
    }

    //! A path whose gain or phase drifts shows far sooner in the error's correlation with
    //! y.
    bool drifts()
    {
        State& s = d_state;
        constexpr double kept = 1 - tick_length / tuning::least_window;
        s.chance = kept * kept * s.chance + power(s.product);
        s.correlation = kept * s.correlation + std::exchange(s.product, 0);
        return power(s.correlation) > tuning::drift_evidence * s.chance;
    }

    const double d_burst;
    State d_state;
};

} // namespace sparselms

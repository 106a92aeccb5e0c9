#pragma once

#include "base/tick.h"
#include "engines/auto/constants.h"

namespace sparselms {

//! The duty cycle of `auto` on a calm channel: bursts of adaptation, and rests in which the
//! taps are held. The rests grow for as long as the error's power stays the same.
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

    //! Takes a calm tick's error power. The first rest comes after `least_calm` samples,
    //! and a cycle may grow to `longest_cycle` bursts' time.
    void add(double error, double least_calm, double longest_cycle)
    {
        State& s = d_state;
        const bool jumped = error > tuning::outclassed * s.usual;
        s.samples += tick_length;
        const auto follow = [&](double& mean, double memory) {
            mean += (error - mean) * tick_length / std::min(s.samples, memory);
        };
        follow(s.recent, tuning::recent_level);
        follow(s.usual, tuning::usual_level);
        if (std::abs(s.recent - s.usual) > tuning::level_change * s.usual)
            s.cycle = tuning::first_cycle;

        s.elapsed += tick_length;
        if (s.resting ? !jumped && s.elapsed < (s.cycle - 1) * d_burst
                      : s.elapsed < d_burst || s.samples < least_calm)
            return;
        if (s.resting)
            s.cycle = jumped ? tuning::first_cycle : std::min(4 * s.cycle, longest_cycle);
        s.resting = !s.resting;
        s.elapsed = 0;
    }

private:
    struct State {
        bool resting = false;
        double samples = 0, elapsed = 0;    // since it woke, and in this burst or rest
        double cycle = tuning::first_cycle; // a burst and a rest, in bursts
        double recent = 0, usual = 0;       // means of the error's power
    };

    const double d_burst;
    State d_state;
};

} // namespace sparselms

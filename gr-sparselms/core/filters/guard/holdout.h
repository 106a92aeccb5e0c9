#pragma once

#include "filters/guard/run.h"
#include "inputs/partitioned_taps.h"

#include <optional>

namespace sparselms {

//! Now and then scores a copy of the taps on samples that they have not seen.
//!
//! Taps that adapt at every sample can lower their error by predicting coloured noise or a
//! wanted signal. Held for 64 to 192 samples, they cancel only what x really explains.
template <class S>
class Holdout
{
public:
    //! Mean powers: of the target, and of the errors of the adapting taps, their copy, and
    //! the last good taps or none.
    struct Score {
        double target = 0, adapting = 0, held = 0, good = 0;
    };

    explicit Holdout(std::size_t num_taps)
        : d_copy(num_taps), d_longest(std::max<std::size_t>(128, num_taps / 8))
    {
    }

    PartitionedTaps<S>& copy() { return d_copy; }

    bool scoring() const { return d_tick - 1 < trial_ticks - 1; }

    //! Drops any trial, and begins the next when this tick ends.
    void restart()
    {
        d_tick = d_period = trial_ticks;
        d_score = {};
    }

    //! Lets the next trial begin within 1,536 samples of the last, or at once.
    void hasten() { d_period = std::min(d_period, hastened_ticks); }
    void hurry() { d_period = trial_ticks; }

    [[gnu::noinline]] void score(const FilteredRun<S>& run, std::size_t width,
                                 const HeldTaps<S>* good)
    {
        for (std::size_t group = run.first / spacing; group < groups; ++group) {
            // An uneven comb that moves on at each tick, and so visits every place in turn.
            const std::size_t place = (group * (group + 1) / 2 + d_scored) % spacing,
                              i = group * spacing + place - run.first;
            if (i >= run.count || !is_finite(run.d[i]))
                continue;
            const auto error = [&](const HeldTaps<S>& taps) {
                return run.d[i] - run.output(i, taps.filter(run.x + i * width));
            };
            const S target = run.target(i), held = error(d_copy);
            constexpr double each = 1.0 / (groups * (trial_ticks - 1));
            d_score.target += each * power(target);
            d_score.adapting += each * power(run.e[i]);
            d_score.held += each * power(held);
            d_score.good += each * power(good ? error(*good) : target);
        }
    }

    //! Returns the score if the tick ended a trial. Each pause is twice the one before.
    std::optional<Score> end_tick()
    {
        d_scored += scoring();
        if (++d_tick != trial_ticks)
            return {};
        d_period = std::min(2 * d_period, d_longest);
        return std::exchange(d_score, {});
    }

    //! Whether a trial begins now, for which copy() must be assigned.
    bool begin_if_due()
    {
        const bool due = d_tick >= d_period;
        d_tick = due ? 0 : d_tick;
        return due;
    }

private:
    static constexpr std::size_t trial_ticks = 3; // of which the first is not scored
    static constexpr std::size_t hastened_ticks = 24;
    static constexpr std::size_t spacing = 4, groups = tick_length / spacing;

    PartitionedTaps<S> d_copy;
    std::size_t d_longest, d_period = trial_ticks, d_tick = trial_ticks;
    std::size_t d_scored = 0; // ticks
    Score d_score;
};

} // namespace sparselms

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
        d_sums = {};
    }

    //! Lets the next trial begin within 1,536 samples of the last, or at once.
    void hasten() { d_period = std::min(d_period, hastened_ticks); }
    void hurry() { d_period = trial_ticks; }

    [[gnu::noinline]] void score(const FilteredRun<S>& run, const S* x, std::size_t width,
                                 const HeldTaps<S>* good)
    {
        for (std::size_t group = run.first / spacing; group < groups; ++group) {
            // An uneven comb that moves on at each tick, and so visits every place in turn.
            const std::size_t place = (group * (group + 1) / 2 + d_scored) % spacing,
                              i = group * spacing + place - run.first;
            if (i >= run.count || !is_finite(run.d[i]))
                continue;
            const auto error = [&](const HeldTaps<S>& taps) {
                return run.d[i] - run.output(i, taps.filter(x + i * width));
            };
            const S target = run.target(i), held = error(d_copy);
            Score& probed = d_sums.probed;
            probed.target += power(target);
            probed.adapting += power(run.e[i]);
            probed.held += power(held);
            probed.good += power(good ? error(*good) : target);
            d_sums.output += power(target - held);
            d_sums.movement += power(run.e[i] - held);
        }
    }

    //! Returns the score if the tick ended a trial. Each pause is twice the one before.
    std::optional<Score> end_tick(const Powers& tick)
    {
        if (scoring()) {
            ++d_scored;
            d_sums.all.desired += tick.desired / (trial_ticks - 1);
            d_sums.all.error += tick.error / (trial_ticks - 1);
        }
        if (++d_tick != trial_ticks)
            return {};
        d_period = std::min(2 * d_period, d_longest);
        const Sums sums = std::exchange(d_sums, {});
        const Score& probed = sums.probed;
        // Taps that have hardly moved did as well as the adapting ones on all of the
        // samples, which say four times as much about a weak echo as the probes do.
        const bool still =
            sums.movement < most_movement * sums.output && probed.adapting > 0;
        const double each =
            still ? sums.all.error / probed.adapting : 1.0 / (groups * (trial_ticks - 1));
        return Score{still ? sums.all.desired : each * probed.target,
                     each * probed.adapting, each * probed.held, each * probed.good};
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
    static constexpr double most_movement = 0.1;

    struct Sums {
        Score probed;
        Powers all;
        double output = 0;   // the copy's
        double movement = 0; // of the adapting taps' output away from that
    };

    PartitionedTaps<S> d_copy;
    std::size_t d_longest, d_period = trial_ticks, d_tick = trial_ticks;
    std::size_t d_scored = 0; // ticks
    Sums d_sums;
};

} // namespace sparselms

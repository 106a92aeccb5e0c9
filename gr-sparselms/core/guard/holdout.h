#pragma once

#include "guard/held_taps.h"
#include "guard/run.h"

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

    HeldTaps<S>& copy() { return d_copy; }

    bool scoring() const { return d_tick - 1 < trial_ticks - 1; }

    //! Drops any trial, and begins the next when this tick ends.
    void restart()
    {
        d_tick = d_period = trial_ticks;
        d_all = d_probed = {};
    }

    //! Lets the next trial begin within 1,536 samples of the last, or at once.
    void hasten() { d_period = std::min(d_period, hastened_ticks); }
    void hurry() { d_period = trial_ticks; }

    [[gnu::noinline]] void score(const Run<S>& run, const S* x, const HeldTaps<S>* good)
    {
        for (std::size_t group = run.first / spacing; group < groups; ++group) {
            // An uneven comb, which no periodic signal can hide from.
            const std::size_t i = group * spacing + group * group / 2 % spacing - run.first;
            if (i >= run.count || !is_finite(run.d[i]))
                continue;
            const auto error = [&](const HeldTaps<S>& taps) {
                return power(run.d[i] - run.output(i, taps.filter(x + i)));
            };
            d_probed.adapting += power(run.e[i]);
            d_probed.held += error(d_copy);
            d_probed.good += good ? error(*good) : power(run.target(i));
        }
    }

    //! Returns the score if the tick ended a trial. Each pause is twice the one before.
    std::optional<Score> end_tick(const Powers& tick)
    {
        if (scoring()) {
            d_all.target += tick.desired / (trial_ticks - 1);
            d_all.adapting += tick.error / (trial_ticks - 1);
        }
        if (++d_tick != trial_ticks)
            return {};
        d_period = std::min(2 * d_period, d_longest);
        // The probes tell how the errors compare, and all of the samples tell their size.
        const Score probed = std::exchange(d_probed, {});
        Score score = std::exchange(d_all, {});
        const auto scaled = [&](double sum) {
            return probed.adapting > 0
                       ? score.adapting * (sum / probed.adapting)
                       : score.adapting + sum / (groups * (trial_ticks - 1));
        };
        score.held = scaled(probed.held);
        score.good = scaled(probed.good);
        return score;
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

    HeldTaps<S> d_copy;
    std::size_t d_longest, d_period = trial_ticks, d_tick = trial_ticks;
    Score d_all, d_probed;
};

} // namespace sparselms

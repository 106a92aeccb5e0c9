#pragma once

#include "background/job.h"
#include "base/trace.h"
#include "engines/auto/fit.h"
#include "engines/sample_log.h"
#include "inputs/partitioned_taps.h"

namespace sparselms {

//! Two fits to the samples since their own starts: when each is solved, by one job, and its
//! held taps. Times are places in the log, with what has been dropped from it.
template <class S>
class Fits
{
public:
    static constexpr std::size_t count = 2;

    //! For `length` taps on each of a frame's samples.
    Fits(std::size_t length, std::size_t width, Background& background)
        : d_length(length), d_width(width), d_taps(double(length * width)),
          d_slots{Slot(length * width), Slot(length * width)}, d_base(length * width),
          d_job(background, [this] { solve(); })
    {
        reset();
    }

    //! Forgets the stream.
    void reset()
    {
        d_log.clear();
        d_dropped = d_paid = 0;
        d_dc = 0;
        d_budget = tuning::most_budget;
    }

    S output(std::size_t k, const S* newest, std::uint64_t index)
    {
        return d_slots[k].taps.next(newest, index);
    }
    const HeldTaps<S>& taps(std::size_t k) const { return d_slots[k].taps; }
    // As SampleLog's.
    void skip(std::size_t count) { d_log.skip(count); }
    [[gnu::always_inline]] void add(const S* frame, const S& target)
    {
        d_log.add(frame, target + d_dc);
    }
    void add(const S* x, const S* targets, std::size_t frames)
    {
        const std::size_t taken = d_log.add(x, targets, frames);
        for (std::size_t i = 1; d_dc != S(0) && i <= taken; ++i)
            d_log.targets()[d_log.size() - i] += d_dc;
    }
    //! Takes a constant out of all the targets so far.
    void lower_targets(const S& constant) { d_dc += constant; }

    //! For another job: up to this many of the last frames. Returns what must be taken out
    //! of their targets.
    S copy_newest(SampleLog<S>& snapshot, std::size_t frames) const
    {
        const std::size_t end = d_log.size();
        snapshot.copy(d_log, end - std::min(frames, d_log.rows()), end);
        return d_dc;
    }

    //! Starts a fit this many samples ago, with zeros for its taps until it is solved.
    void start(std::size_t k, const Numbers& base, double age)
    {
        stop(k);
        Slot& slot = d_slots[k];
        slot.taps.clear();
        slot.base = base;
        slot.result = {};
        slot.afresh = true;
        slot.fruitless = false;
        slot.spent = 0;
        slot.planned = never;
        slot.first = slot.clock =
            now() - std::min({age, tuning::usual, double(d_log.rows())});
        slot.due = slot.first + least_step(slot, now());
        // Until the stream has reached the last tap, solves are slow and gain little.
        if (d_taps > tuning::patient_taps) {
            slot.first = slot.clock = std::max(slot.first, full());
            slot.due = slot.first + std::min(least_step(slot, now()), tuning::first_window);
        }
    }

    void stop(std::size_t k)
    {
        d_slots[k].due = never;
        if (k == d_solving)
            d_job.cancel();
    }
    bool running(std::size_t k) const { return d_slots[k].due < never; }
    bool solving(std::size_t k) const
    {
        return running(k) && k == d_solving && !d_job.idle();
    }
    double age(std::size_t k) const { return now() - d_slots[k].first; }
    const FitResult& result(std::size_t k) const { return d_slots[k].result; }

    //! The age of the youngest that is running.
    double youngest() const
    {
        return std::min(running(0) ? age(0) : never, running(1) ? age(1) : never);
    }

    //! Fills the work budget, and calls back the solves that it has put off.
    void refill()
    {
        d_budget = tuning::most_budget;
        for (Slot& slot : d_slots)
            slot.due = slot.due < never ? std::min(slot.due, slot.planned) : never;
    }

    //! The running fits are solved soon, and often for a while, unless they are fruitless.
    void hasten()
    {
        for (Slot& slot : d_slots)
            if (slot.due < never && now() >= slot.first && !slot.fruitless) {
                slot.clock = now();
                slot.due = std::min(slot.due, now() + least_step(slot, now()));
            }
    }

    //! Its first solve waits until this age, or that of a whole window.
    void postpone(std::size_t k, double age)
    {
        d_slots[k].due =
            std::max(d_slots[k].due, d_slots[k].first + std::min(age, d_window));
    }

    //! The fit whose solve has been due the longest, if the job is free for it.
    std::optional<std::size_t> due()
    {
        if (d_log.full())
            tidy();
        const std::size_t k = d_slots[1].due < d_slots[0].due;
        return now() >= d_slots[k].due && d_job.idle() ? std::optional(k) : std::nullopt;
    }

    //! Starts its solve, or puts that off if the work budget is spent. A `proven` fit is
    //! solved even so as its window grows, once that has `least_age` samples. A `fruitless`
    //! one has done far worse than no taps, and its intervals double.
    void begin_solve(std::size_t k, bool proven, double least_age, bool fruitless)
    {
        Slot& slot = d_slots[k];
        slot.fruitless = fruitless;
        const double rate = tuning::work_rate * std::clamp(d_taps, tuning::least_work_taps,
                                                           tuning::most_work_taps);
        d_budget = std::min(d_budget + rate * (now() - std::exchange(d_paid, now())),
                            tuning::most_budget);
        // The prior is learnt solve by solve, so a late one does not take all the samples.
        d_end = std::min(now(), slot.due + std::max(slot.due - slot.first, tuning::usual));
        while (d_end < now() && !d_log.known()[std::size_t(d_end - d_dropped) - 1])
            ++d_end;
        const double age = d_end - slot.first,
                     lacking =
                         std::min(tuning::work_reserve * age, tuning::most_budget / 2) -
                         d_budget,
                     assured =
                         std::clamp(tuning::assured_growth * double(slot.result.samples),
                                    least_age, d_window),
                     wait = (proven ? assured : d_window) - age;
        if (lacking > 0 && wait > 0) {
            trace::event("auto", "solve put off: work budget spent");
            slot.planned = std::min(slot.planned, slot.due);
            slot.due = now() + std::ceil(std::min(lacking / rate, wait));
        } else if (lacking > 0 && !proven) {
            trace::event("auto", "solve skipped: work budget spent");
            plan(slot);
        } else {
            d_snapshot.copy(d_log, std::size_t(slot.first - d_dropped),
                            std::size_t(d_end - d_dropped));
            if ((d_afresh = std::exchange(slot.afresh, false)))
                std::swap(d_base, slot.base);
            d_solving = k;
            slot.planned = never;
            d_assured = lacking > 0;
            d_snapshot_dc = d_dc;
            d_job.start();
        }
    }

    //! The fit that the job has just solved, if its taps are of use. adopt() must follow.
    //! Work on a narrow band counts for less while there may be an `echo`.
    std::optional<std::size_t> collect(bool echo)
    {
        if (d_job.idle())
            return {};
        Slot& slot = d_slots[d_solving];
        const bool ended = d_job.collect();
        if (ended && d_finite) {
            slot.result = *d_fits[d_solving];
            const double cost =
                d_work /
                std::clamp(power(slot.result.redundancy / tuning::narrow_redundancy), 1.0,
                           echo ? tuning::most_discount : 1);
            slot.spent += cost;
            d_budget = std::max(d_budget - (d_assured ? 0 : cost), 0.0);
            plan(slot);
            return d_work > 0 ? std::optional(d_solving) : std::nullopt;
        }
        if (d_job.idle() && !slot.afresh) // it has failed
            slot.due = never;
        return {};
    }

    //! Puts its taps to work. The fit may be read until the next begin_solve().
    const Fit& adopt()
    {
        d_slots[d_solving].taps.assign(d_base.data());
        return *d_fits[d_solving];
    }

    //! Drops what no fit needs, nor the path tracker.
    void tidy()
    {
        double first = now() - double(tuning::subspace_window);
        for (std::size_t k = 0; k < count; ++k)
            first = running(k) ? std::min(first, d_slots[k].first) : first;
        const double spare = first - d_dropped - double(d_log.lead());
        if (spare > (d_log.full() ? tuning::usual : double(d_log.size()) / 2)) {
            d_log.drop(std::size_t(spare));
            d_dropped += spare;
        }
    }

    void trace_state() const
    {
        trace::state("auto: fits running", running(0)   ? (running(1) ? "both" : "fit 0")
                                           : running(1) ? "fit 1"
                                                        : "none");
        trace::value("auto: work budget", "share left", d_budget / tuning::most_budget);
    }

private:
    static constexpr double never = largest<double>;

    struct Slot {
        explicit Slot(std::size_t num_taps) : taps(num_taps), base(num_taps) {}

        PartitionedTaps<S> taps;
        FitResult result;
        Numbers base;
        bool afresh = false; // the job has yet to take the base
        bool fruitless = false;
        double first = 0, due = never;
        double planned = never; // when a solve that was put off had been due
        double clock = 0;       // from which the intervals grow
        double spent = 0;       // work
    };

    double now() const { return d_dropped + double(d_log.size()); }

    //! In the background. It leaves the taps in d_base.
    void solve()
    {
        if (d_afresh)
            d_fits[d_solving].emplace(d_base);
        Fit& fit = *d_fits[d_solving];
        const std::size_t first = d_snapshot.lead(), from = first + 1 - d_length;
        FitWindow window{{d_snapshot.x(from), d_snapshot.x(d_snapshot.size())},
                         d_width,
                         {},
                         d_snapshot.known() + first,
                         d_snapshot.zeros() - std::min(from, d_snapshot.zeros()),
                         is_complex<S>};
        for (std::size_t t = first; t < d_snapshot.size(); ++t)
            window.d.push_back(d_snapshot.targets()[t] - d_snapshot_dc);
        d_work = fit.solve(window, d_space);
        d_finite = true;
        for (std::size_t i = 0; i < d_base.size(); ++i)
            d_finite &= is_finite(narrow<S>(d_base[i] = fit.tap(i)));
        // The FFT filter skips partitions of zeros.
        for (std::size_t i = 0; i + tick_length <= d_base.size(); i += tick_length)
            if (real_dot(&d_base[i], &d_base[i], tick_length) <
                tuning::negligible_taps * fit.tap_noise)
                std::fill_n(&d_base[i], tick_length, 0);
    }

    //! When the stream reaches the last tap; 0 if that is long ago.
    double full() const
    {
        return d_log.zeros() ? double(d_log.zeros()) + d_dropped + double(d_length) : 0;
    }

    //! From a solve at this time to the next.
    double least_step(const Slot& slot, double time) const
    {
        const double age = time - slot.first,
                     share = std::clamp(power(slot.spent / tuning::fit_work),
                                        tuning::least_step, 1.0),
                     lengths = (d_taps - double(tuning::long_filter)) / tuning::step_taps;
        return std::floor(std::max({tuning::brief, share * std::max(age, d_taps),
                                    std::min(lengths, 1.0) * d_taps}));
    }

    //! After a solve up to d_end. Most is learnt just after x has reached the last tap.
    void plan(Slot& slot) const
    {
        const double full = this->full(), age = d_end - slot.first;
        if (d_end >= full)
            slot.clock = std::max(slot.clock, full);
        const bool ample =
            age >= tuning::ample_samples * (slot.result.freedom + 1) && d_end > full;
        const double growth = (ample || slot.fruitless) && d_taps > tuning::ample_taps
                                  ? 1
                                  : tuning::window_growth,
                     step =
                         std::max(least_step(slot, d_end), growth * (d_end - slot.clock));
        slot.due = age >= (ample ? tuning::least_window : d_window)
                       ? never
                       : std::min(d_end + std::floor(step), d_end < full ? full : never);
    }

    const std::size_t d_length, d_width;
    const double d_taps,
        d_window = std::max(tuning::window_lengths * d_taps, tuning::least_window);
    // A fit's last step is at most its window so far.
    const std::size_t d_capacity = std::size_t(2 * (d_window + d_taps + tuning::usual));
    SampleLog<S> d_log{d_length, d_width, d_capacity};
    std::array<Slot, count> d_slots;
    S d_dc = 0;
    double d_dropped = 0;
    double d_budget = 0, d_paid = 0; // a token bucket of work, filled up to that time
    double d_end = 0;                // of the last solve's window
    bool d_assured = false;          // that solve is outside the budget

    // The job's.
    SampleLog<S> d_snapshot{d_length, d_width, d_capacity};
    S d_snapshot_dc = 0;
    Numbers d_base;
    std::size_t d_solving = 0;
    bool d_afresh = false, d_finite = true;
    double d_work = 0;
    FitSpace d_space{d_length, d_width};
    std::array<std::optional<Fit>, count> d_fits;
    Job d_job;
};

} // namespace sparselms

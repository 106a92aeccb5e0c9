#pragma once

#include "base/trace.h"
#include "engines/auto/fit.h"
#include "engines/sample_log.h"
#include "inputs/partitioned_taps.h"

#include <optional>

namespace sparselms {

//! Two fits to the samples since their own starts: when each is solved, and its held taps.
//! Times are places in the log, with what has been dropped from it.
template <class S>
class Fits
{
public:
    static constexpr std::size_t count = 2;

    //! For `length` taps on each of a frame's samples.
    Fits(std::size_t length, std::size_t width)
        : d_length(length), d_width(width), d_taps(double(length * width)),
          d_window(std::max(tuning::window_lengths * d_taps, tuning::least_window)),
          d_log(length, width), d_space(length, width),
          d_slots{Slot(length * width), Slot(length * width)}
    {
        reset();
    }

    //! Forgets the stream.
    void reset()
    {
        d_log.clear();
        d_dropped = d_paid = 0;
        d_dc = 0;
        d_work = tuning::work_savings;
    }

    [[gnu::always_inline]] void push(const S* frame)
    {
        d_newest = d_log.push(frame);
        d_index += d_width;
    }
    const S* newest() const { return d_newest; }
    std::uint64_t index() const { return d_index; }
    S output(std::size_t k) { return d_slots[k].taps.next(d_newest, d_index); }
    const HeldTaps<S>& taps(std::size_t k) const { return d_slots[k].taps; }
    [[gnu::always_inline]] void mark(const S& target) { d_log.mark(target + d_dc); }
    //! Takes a constant out of all the targets so far.
    void lower_targets(const S& constant) { d_dc += constant; }

    //! Starts a fit this many samples ago, with zeros for its taps until it is solved.
    void start(std::size_t k, Numbers base, double age)
    {
        Slot& slot = d_slots[k];
        slot.taps.assign(std::vector<S>(base.size()).data());
        slot.fit.emplace(std::move(base));
        slot.spent = 0;
        slot.first = slot.clock =
            now() - std::min({age, tuning::usual, double(d_log.size() - d_log.lead())});
        slot.due = slot.first + least_step(slot);
        // Until the stream has reached the last tap, solves are slow and gain little.
        if (d_taps > tuning::patient_taps) {
            slot.first = slot.clock = std::max(slot.first, full());
            slot.due = slot.first + std::min(least_step(slot), tuning::first_window);
        }
    }

    void stop(std::size_t k) { d_slots[k].due = never; }
    bool running(std::size_t k) const { return d_slots[k].due < never; }
    double age(std::size_t k) const { return now() - d_slots[k].first; }
    const Fit& fit(std::size_t k) const { return *d_slots[k].fit; }

    //! The running fits are solved soon, and often for a while.
    void hasten()
    {
        for (std::size_t k = 0; k < count; ++k)
            if (running(k) && age(k) >= 0) {
                d_slots[k].clock = now();
                d_slots[k].due = std::min(d_slots[k].due, now() + least_step(d_slots[k]));
            }
    }

    //! Its first solve waits until this age, or that of a whole window.
    void postpone(std::size_t k, double age)
    {
        d_slots[k].due =
            std::max(d_slots[k].due, d_slots[k].first + std::min(age, d_window));
    }

    bool due(std::size_t k) const { return now() >= d_slots[k].due; }

    //! False if the work for it has not been earned yet, or the result is of no use.
    //! A `proven` fit need not earn all of it, from the age of `adult` on.
    bool solve(std::size_t k, bool proven, double adult)
    {
        Slot& slot = d_slots[k];
        const double rate = tuning::work_rate * std::clamp(d_taps, tuning::least_work_taps,
                                                           tuning::most_work_taps);
        d_work = std::min(d_work + rate * (now() - std::exchange(d_paid, now())),
                          tuning::work_savings);
        Fit& fit = *slot.fit;
        const double lacking =
            std::min(tuning::work_reserve * age(k), tuning::work_savings / 2) - d_work;
        const double wait =
            (proven
                 ? std::clamp(tuning::assured_growth * double(fit.samples), adult, d_window)
                 : d_window) -
            age(k);
        if (lacking > 0 && wait > 0) {
            trace::event("auto", "solve put off: work budget spent");
            slot.due = now() + std::ceil(std::min(lacking / rate, wait));
            return false;
        }
        const bool skipped = lacking > 0 && !proven;
        if (skipped)
            trace::event("auto", "solve skipped: work budget spent");
        const double work = skipped ? 0 : fit.solve(window(slot.first), d_space);
        const double price = work / std::clamp(power(fit.redundancy / tuning::full_price),
                                               1.0, tuning::most_discount);
        slot.spent += price;
        d_work = std::max(d_work - (lacking > 0 ? 0 : price), 0.0);
        plan(slot);

        std::vector<S> taps(fit.base.size());
        for (std::size_t i = 0; i < taps.size(); ++i)
            taps[i] = narrow<S>(fit.tap(i));
        if (!std::all_of(taps.begin(), taps.end(), is_finite<S>))
            return stop(k), false;
        if (work > 0)
            slot.taps.assign(taps.data());
        return work > 0;
    }

    //! Drops what no fit needs, nor one that starts a little while ago.
    void tidy()
    {
        double first = now() - tuning::usual;
        for (std::size_t k = 0; k < count; ++k)
            first = running(k) ? std::min(first, d_slots[k].first) : first;
        const double spare = first - d_dropped - double(d_log.lead());
        if (2 * spare > double(d_log.size())) {
            d_log.drop(std::size_t(spare));
            d_dropped += spare;
        }
    }

    void trace_state() const
    {
        trace::state("auto: fits running", running(0)   ? (running(1) ? "both" : "fit 0")
                                           : running(1) ? "fit 1"
                                                        : "none");
        trace::value("auto: work budget", "share left", d_work / tuning::work_savings);
    }

private:
    static constexpr double never = largest<double>;

    struct Slot {
        explicit Slot(std::size_t num_taps) : taps(num_taps) {}

        PartitionedTaps<S> taps;
        std::optional<Fit> fit;
        double first = 0, due = never;
        double clock = 0; // from which the intervals grow
        double spent = 0; // work
    };

    double now() const { return d_dropped + double(d_log.size()); }

    FitWindow window(double first_time) const
    {
        SPARSELMS_ASSERT(first_time + 1 >= d_dropped + double(d_length) &&
                         first_time < now());
        const std::size_t first = std::size_t(first_time - d_dropped),
                          from = first + 1 - d_length;
        FitWindow window{{d_log.x(from), d_log.x(d_log.size())},
                         d_width,
                         {},
                         d_log.known() + first,
                         d_log.zeros() - std::min(from, d_log.zeros()),
                         is_complex<S>};
        for (std::size_t t = first; t < d_log.size(); ++t)
            window.d.push_back(d_log.targets()[t] - d_dc);
        return window;
    }

    //! When the stream reaches the last tap; 0 if that is long ago.
    double full() const
    {
        return d_log.zeros() ? double(d_log.zeros()) + d_dropped + double(d_length) : 0;
    }

    //! Between two solves.
    double least_step(const Slot& slot) const
    {
        const double age = now() - slot.first,
                     thrift = std::min(power(slot.spent / tuning::fit_work), 1.0),
                     lengths = (d_taps - double(tuning::long_filter)) / tuning::step_taps;
        return std::floor(std::max(
            {tuning::brief, std::max(tuning::least_step, thrift) * std::max(age, d_taps),
             std::min(lengths, 1.0) * d_taps}));
    }

    //! Most is learnt just after the stream has reached the last tap.
    void plan(Slot& slot) const
    {
        const double full = this->full(), age = now() - slot.first;
        if (now() >= full)
            slot.clock = std::max(slot.clock, full);
        const bool ample =
            age >= tuning::ample_samples * (slot.fit->freedom + 1) && now() > full;
        const double growth =
                         ample && d_taps > tuning::ample_taps ? 1 : tuning::window_growth,
                     step = std::max(least_step(slot), growth * (now() - slot.clock));
        slot.due = age >= (ample ? tuning::least_window : d_window)
                       ? never
                       : std::min(now() + std::floor(step), now() < full ? full : never);
    }

    const std::size_t d_length, d_width;
    const double d_taps, d_window;
    SampleLog<S> d_log;
    FitSpace d_space;
    std::array<Slot, count> d_slots;
    const S* d_newest = nullptr;
    std::uint64_t d_index = 0; // of that in the stream
    S d_dc = 0;
    double d_dropped = 0;
    double d_work = 0; // that may be done
    double d_paid = 0; // the time up to which it has been earned
};

} // namespace sparselms

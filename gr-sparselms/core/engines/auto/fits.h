#pragma once

#include "engines/auto/fit.h"
#include "engines/sample_log.h"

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
          d_log(length, width), d_fft(std::max<std::size_t>(power_of_two(2 * length), 128)),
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
        d_work = tuning::work_savings * d_window;
    }

    [[gnu::always_inline]] void push(const S* frame) { d_newest = d_log.push(frame); }
    const S* newest() const { return d_newest; }
    S output(std::size_t k) const { return d_slots[k].taps.filter(d_newest); }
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
        slot.first = slot.clock =
            now() - std::min({age, tuning::usual, double(d_log.size() - d_log.lead())});
        slot.due =
            slot.first + std::max(std::floor(d_taps * tuning::least_step), tuning::brief);
    }

    void stop(std::size_t k) { d_slots[k].due = never; }
    bool running(std::size_t k) const { return d_slots[k].due < never; }
    double age(std::size_t k) const { return now() - d_slots[k].first; }
    const Fit& fit(std::size_t k) const { return *d_slots[k].fit; }

    //! The running fits are solved soon, and often for a while.
    void hasten()
    {
        for (std::size_t k = 0; k < count; ++k)
            if (running(k)) {
                d_slots[k].clock = now();
                d_slots[k].due =
                    std::min(d_slots[k].due, now() + std::floor(std::max(age(k), d_taps) *
                                                                tuning::least_step));
            }
    }

    void postpone(std::size_t k, double age)
    {
        d_slots[k].due = std::max(d_slots[k].due, d_slots[k].first + age);
    }

    bool due(std::size_t k) const { return now() >= d_slots[k].due; }

    //! False if the work for it has not been earned yet, or the result is of no use.
    bool solve(std::size_t k, bool proven)
    {
        Slot& slot = d_slots[k];
        const double rate = tuning::work_rate * std::max(d_taps, tuning::least_work_taps);
        d_work = std::min(d_work + rate * (now() - std::exchange(d_paid, now())),
                          tuning::work_savings * d_window);
        const double lacking =
            tuning::work_savings * std::min(tuning::work_reserve * age(k), d_window / 2) -
            d_work;
        Fit& fit = *slot.fit;
        const double wait =
            (proven ? std::min(tuning::assured_growth * double(fit.samples), d_window)
                    : d_window) -
            age(k);
        if (lacking > 0 && wait > 0) {
            slot.due = now() + std::ceil(std::min(lacking / rate, wait));
            return false;
        }
        const double work =
            lacking > 0 && !proven ? 0 : fit.solve(window(slot.first), d_fft);
        d_work -= lacking > 0 ? 0 : work;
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

private:
    static constexpr double never = largest<double>;

    struct Slot {
        explicit Slot(std::size_t num_taps) : taps(num_taps) {}

        HeldTaps<S> taps;
        std::optional<Fit> fit;
        double first = 0, due = never;
        double clock = 0; // from which the intervals grow
    };

    double now() const { return d_dropped + double(d_log.size()); }

    FitWindow window(double first_time) const
    {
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

    //! Most is learnt just after the stream has reached the last tap.
    void plan(Slot& slot) const
    {
        const double full = d_log.zeros()
                                ? double(d_log.zeros()) + d_dropped + double(d_length)
                                : 0,
                     age = now() - slot.first;
        if (now() >= full)
            slot.clock = std::max(slot.clock, full);
        const double step =
            std::max({tuning::brief, tuning::least_step * std::max(age, d_taps),
                      tuning::window_growth * (now() - slot.clock)});
        slot.due = age >= d_window
                       ? never
                       : std::min(now() + std::floor(step), now() < full ? full : never);
    }

    const std::size_t d_length, d_width;
    const double d_taps, d_window;
    SampleLog<S> d_log;
    Fft d_fft;
    std::array<Slot, count> d_slots;
    const S* d_newest = nullptr;
    S d_dc = 0;
    double d_dropped = 0;
    double d_work = 0; // that may be done
    double d_paid = 0; // the time up to which it has been earned
};

} // namespace sparselms

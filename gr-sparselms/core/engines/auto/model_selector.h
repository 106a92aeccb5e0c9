#pragma once

#include "base/sample.h"
#include "base/trace.h"
#include "engines/auto/constants.h"

#include <algorithm>

namespace sparselms {

//! The sets of taps that can make the output of `auto`.
struct Candidate {
    //! Those up to `kalman` are held for a block or more. The rest adapt at every sample,
    //! and so can lower their error by predicting a wanted signal.
    enum : std::size_t { fit0, fit1, kept, none, kalman, tracker, rls, paths, count };
    static constexpr const char* names[count]{"fit 0",  "fit 1",   "kept taps", "no taps",
                                              "Kalman", "tracker", "RLS",       "paths"};
    static constexpr bool held(std::size_t k) { return k <= kalman; }
};

//! Chooses whose taps make the output of `auto`, by their errors on samples that they have
//! not seen. No taps at all are a candidate too, so the guard has nothing left to choose.
//!
//! A candidate has two CUSUM tests against the selected taps: a quick one for a clear win
//! by some margin, and a slow one for a close win. docs/auto.md has the rules.
class ModelSelector : private Candidate
{
public:
    static constexpr int round = 4; // samples

    //! Whether d holds an echo of x. It is presumed at a start, and when no taps win.
    enum class Echo { presumed, absent, proven };

    //! A pause in d is known by its mean power over `memory` samples.
    ModelSelector(double nats, double memory, Echo echo)
        : d_nats(nats), d_memory(memory), d_echo(echo)
    {
        d_entries[tracker].entered = d_entries[none].entered = true;
    }

    std::size_t selected() const { return d_selected; }
    bool entered(std::size_t k) const { return d_entries[k].entered; }
    Echo echo() const { return d_echo; }

    //! Also forgets the error's floor, so that the selected taps are trusted no more than
    //! others.
    void believe(Echo echo)
    {
        d_echo = echo;
        d_floor = 0;
    }

    //! It begins with the selected taps' errors, and a slightly worse long-term one.
    void enter(std::size_t k)
    {
        d_entries[k] = d_entries[d_selected];
        d_entries[k].bias = 1;
        d_entries[k].long_error *= tuning::newcomer;
        d_trusted = k == d_trusted ? count : d_trusted;
    }
    //! Its errors count this many times.
    void set_bias(std::size_t k, double bias) { d_entries[k].bias = bias; }
    void withdraw(std::size_t k)
    {
        SPARSELMS_ASSERT(k != d_selected && k != tracker && k != none);
        d_entries[k].entered = false;
    }

    //! Takes its error and the selected taps', plain and through the noise's whitening
    //! filter.
    template <class S>
    [[gnu::always_inline]] void add(std::size_t k, const S& plain, const S& selected,
                                    const Wide<S>& whitened,
                                    const Wide<S>& selected_whitened)
    {
        Entry& entry = d_entries[k];
        entry.plain.sum += power(plain);
        entry.plain.apart += power(plain - selected);
        entry.whitened.sum += power(whitened);
        entry.whitened.apart += power(whitened - selected_whitened);
    }

    //! Ends a round, and returns which candidate should make the output. `redundancy`
    //! samples of x are worth one of white input, and `colour` is the noise's prediction
    //! gain.
    std::size_t select(double redundancy, double colour);

    void switch_to(std::size_t k)
    {
        SPARSELMS_ASSERT(entered(k));
        if (d_echo == (k == none ? Echo::proven : Echo::absent))
            believe(Echo::presumed);
        for (Entry& entry : d_entries)
            entry.clear = entry.close = entry.gaining = 0;
        d_selected = k;
    }

    //! Whether the error is far above the least since the channel last changed.
    bool loud() const { return loudness() > 1; }
    double floor() const { return d_floor; }
    //! The selected taps' error, without what makes it loud.
    double noise() const { return std::min(d_usual, tuning::loud * d_floor); }
    //! For how long an output of zero has done better than the selected taps, if that may
    //! be no chance.
    double harm_time() const
    {
        return d_entries[none].clear > tuning::clear_evidence ? d_entries[none].gaining : 0;
    }
    //! The selected candidate, if it is held or far ahead of all that are.
    std::size_t best_held() const { return d_best_held; }

    // Means of an error's power: over `lasting` and `usual` samples, and over thousands in
    // shares of the selected taps' at the time.
    double error(std::size_t k) const { return d_entries[k].lasting; }
    double usual_error(std::size_t k) const { return d_entries[k].usual; }
    double usual_error() const { return d_usual; }
    double long_error(std::size_t k) const { return d_entries[k].long_error; }

    void trace_state() const
    {
        for (std::size_t k = 0; k < count; ++k)
            if (entered(k))
                trace::level("auto: error power", names[k], error(k));
        trace::level("auto: error power", "floor", d_floor);
        trace::state("auto: selected", names[d_selected]);
        trace::state("auto: error", loud() ? "loud" : "near the floor");
        trace::state("auto: echo", std::array{"presumed", "absent", "proven"}[int(d_echo)]);
    }

private:
    struct Errors {
        double sum = 0, recent = 0; // of their powers in this round, and their mean
        double apart = 0;           // the sum for their differences from the selected taps'
    };
    struct Entry {
        bool entered = false;
        double bias = 1;
        Errors plain, whitened;
        double lasting = 0, usual = 0, long_error = 0;
        double clear = 0,
               close = 0;   // the evidence that it is better than the selected taps
        double gaining = 0; // the time for which there has been any of the first
    };

    //! How many times the error is above the most that is not loud, or 1.
    double loudness() const
    {
        if (d_echo == Echo::absent)
            return largest<float>;
        const double most = tuning::loud * d_floor, error = d_entries[d_selected].lasting;
        return error > most && most > 0 ? error / most : 1;
    }

    //! The evidence for a close win. It grows, as chance has more time.
    double patience() const
    {
        return std::min(tuning::clear_evidence + d_time / tuning::usual,
                        tuning::close_evidence);
    }

    //! Adds the round's evidence for it, and returns its share of what a win takes.
    double compare(std::size_t k, double redundancy, double colour);
    double evidence(std::size_t k, Errors Entry::* kind, double bias, double share) const;
    void follow_errors();

    double d_nats, d_memory;
    Echo d_echo;
    std::array<Entry, count> d_entries;
    std::size_t d_selected = tracker, d_best_held = tracker;
    std::size_t d_trusted = tracker; // what was selected when the error was last not loud
    double d_quiet_colour = 1;       // the noise's then
    double d_floor = 0, d_usual = 0, d_target = 0, d_time = 0;
};

} // namespace sparselms

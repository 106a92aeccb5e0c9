#pragma once

#include "base/sample.h"
#include "base/trace.h"
#include "engines/auto/constants.h"

#include <algorithm>

namespace sparselms {

//! Chooses whose taps make the output of `auto`, by their errors on samples that they have
//! not seen. No taps at all are a candidate too, so the guard has nothing left to choose.
//!
//! A challenger has two CUSUM tests against the leader: a quick one for a clear win by some
//! margin, and a slow one for a close win. docs/auto.md has the rules.
class Judge
{
public:
    //! Those up to `kalman` are held for a block or more. The rest adapt at every sample,
    //! and so can lower their error by predicting a wanted signal.
    enum Candidate : std::size_t { fit0, fit1, kept, none, kalman, tracker, rls, count };
    static constexpr const char* names[count]{"fit 0",  "fit 1",   "kept taps", "no taps",
                                              "Kalman", "tracker", "RLS"};
    static constexpr bool held(std::size_t k) { return k <= kalman; }
    static constexpr int round = 4; // samples

    //! Whether d holds an echo of x. It is presumed at a start, and when no taps win.
    enum class Echo { presumed, absent, proven };

    //! A pause in d is known by its mean power over `memory` samples.
    Judge(double nats, double memory, Echo echo)
        : d_nats(nats), d_memory(memory), d_echo(echo)
    {
        d_entries[tracker].entered = d_entries[none].entered = true;
    }

    std::size_t leader() const { return d_leader; }
    bool entered(std::size_t k) const { return d_entries[k].entered; }
    Echo echo() const { return d_echo; }

    //! Also forgets the error's floor, so that the leader is trusted no more than others.
    void believe(Echo echo)
    {
        d_echo = echo;
        d_floor = 0;
    }

    //! It begins level with the leader, but for its standing.
    void enter(std::size_t k)
    {
        d_entries[k] = d_entries[d_leader];
        d_entries[k].bias = 1;
        d_entries[k].standing *= tuning::newcomer;
        d_trusted = k == d_trusted ? count : d_trusted;
    }
    //! Its errors count this many times.
    void set_bias(std::size_t k, double bias) { d_entries[k].bias = bias; }
    void withdraw(std::size_t k)
    {
        SPARSELMS_ASSERT(k != d_leader && k != tracker && k != none);
        d_entries[k].entered = false;
    }

    //! Takes the powers of its error, of that through the noise's whitening filter, and of
    //! the latter's difference from the leader's.
    [[gnu::always_inline]] void add(std::size_t k, double plain, double whitened,
                                    double apart)
    {
        d_entries[k].plain.sum += plain;
        d_entries[k].whitened.sum += whitened;
        d_entries[k].apart += apart;
    }

    //! Ends a round, and returns who should lead. `redundancy` samples of x are worth one
    //! of white input, and `colour` is the noise's prediction gain.
    std::size_t judge(double redundancy, double colour)
    {
        follow_errors();
        if (!loud() || d_echo == Echo::absent) {
            d_trusted = d_leader;
            d_quiet_colour = d_time > tuning::standing_time ? colour : 1; // or it is echo
        }
        std::size_t best = d_leader;
        double most = 1;
        for (std::size_t k = 0; k < count; ++k)
            if (entered(k) && k != d_leader)
                if (const double share = challenge(k, redundancy, colour); share > most) {
                    most = share;
                    best = k;
                }
        for (Entry& entry : d_entries)
            entry.plain.sum = entry.whitened.sum = entry.apart = 0;
        const bool narrowly = !held(d_leader) && held(best) && best != none &&
                              d_entries[best].close >= patience();
        return narrowly && held(d_best_held) && d_best_held != none ? d_best_held : best;
    }

    void promote(std::size_t k)
    {
        SPARSELMS_ASSERT(entered(k));
        if (d_echo == (k == none ? Echo::proven : Echo::absent))
            believe(Echo::presumed);
        for (Entry& entry : d_entries)
            entry.clear = entry.close = entry.gaining = 0;
        d_leader = k;
    }

    //! Whether the error is far above the least since the channel last changed.
    bool loud() const { return loudness() > 1; }
    //! The leader's error, without what makes it loud.
    double noise() const { return std::min(d_usual, tuning::loud * d_floor); }
    //! For how long no taps have done better than the leader, if that may be no chance.
    double harm_time() const
    {
        return d_entries[none].clear > tuning::lead_evidence ? d_entries[none].gaining : 0;
    }
    //! The leader, if it is held or far ahead of all that are.
    std::size_t best_held() const { return d_best_held; }

    // Means of an error's power: over `lasting` and `usual` samples, and over thousands in
    // shares of the leader's at the time.
    double error(std::size_t k) const { return d_entries[k].lasting; }
    double usual_error(std::size_t k) const { return d_entries[k].usual; }
    double usual_error() const { return d_usual; }
    double standing(std::size_t k) const { return d_entries[k].standing; }

    void trace_state() const
    {
        for (std::size_t k = 0; k < count; ++k)
            if (entered(k))
                trace::level("auto: error power", names[k], error(k));
        trace::level("auto: error power", "floor", d_floor);
        trace::state("auto: leader", names[d_leader]);
        trace::state("auto: error", loud() ? "loud" : "near the floor");
        trace::state("auto: echo", std::array{"presumed", "absent", "proven"}[int(d_echo)]);
    }

private:
    struct Errors {
        double sum = 0, recent = 0; // of their powers in this round, and their mean
    };
    struct Entry {
        bool entered = false;
        double bias = 1;
        Errors plain, whitened;
        double apart = 0;
        double lasting = 0, usual = 0, standing = 0;
        double clear = 0, close = 0; // the evidence that it is better than the leader
        double gaining = 0;          // the time for which there has been any of the first
    };

    //! How many times the error is above the most that is not loud, or 1.
    double loudness() const
    {
        if (d_echo == Echo::absent)
            return largest<float>;
        const double most = tuning::loud * d_floor, error = d_entries[d_leader].lasting;
        return error > most && most > 0 ? error / most : 1;
    }

    //! The evidence for a close win. It grows, as chance has more time.
    double patience() const
    {
        return std::min(tuning::lead_evidence + d_time / tuning::usual,
                        tuning::close_evidence);
    }
    double standing_time() const
    {
        return std::min(tuning::standing_time, tuning::recent + d_time / 4);
    }

    //! Adds the round's evidence for it, and returns its share of what a win takes.
    double challenge(std::size_t k, double redundancy, double colour)
    {
        Entry &entry = d_entries[k], &leader = d_entries[d_leader];
        const auto trusted = [&](std::size_t i) {
            return i == d_trusted || (i == kept && d_echo != Echo::absent);
        };
        const bool suspect = loud() && trusted(d_leader) && !trusted(k),
                   returning = loud() && trusted(k) && !trusted(d_leader),
                   harm = k == none || d_leader == none;
        // The log likelihood ratio, if `worth` samples count as one. To do harm in a pause
        // counts for little.
        const auto evidence = [&](Errors Entry::* kind, double bias, double worth) {
            const Errors &own = entry.*kind, &other = leader.*kind;
            const double typical = std::sqrt(bias * other.recent) * std::sqrt(own.recent);
            return d_nats / worth * (other.sum - bias * own.sum) /
                   (std::max(typical, harm ? d_target / 2 : 0) + 1e-300);
        };
        const double bias = entry.bias / leader.bias,
                     worth = std::max(redundancy, std::min(colour, tuning::loud)),
                     margin =
                         std::max(d_quiet_colour,
                                  redundancy > tuning::coloured || d_echo == Echo::absent
                                      ? std::sqrt(std::max(loudness(), tuning::outclassed))
                                      : tuning::white_margin);
        // The Kalman filter leads beside talkers, whose vowels can be predicted by far.
        const bool unbounded = d_leader == kalman && !held(k) &&
                               tuning::loud * entry.standing > leader.standing &&
                               tuning::most_margin * entry.usual > leader.usual;
        entry.clear += evidence(
            &Entry::plain,
            k == none || returning ? bias
            : unbounded            ? bias * margin
                                   : std::min(bias * margin, tuning::most_margin),
            suspect || k == none ? std::min(power(worth), tuning::most_worth) : worth);
        entry.clear = std::max(entry.clear, 0.0);
        entry.gaining = entry.clear > 0 ? entry.gaining + round : 0;
        if (k == none)
            return entry.clear / patience();

        // The Kalman filter is made for a loud error, and is not suspect for that.
        const bool both_held = held(k) && held(d_leader);
        if (!suspect || (k == kalman && !both_held)) {
            const bool whiten = colour > 1 && !both_held && !harm;
            if (whiten)
                entry.whitened.sum +=
                    tuning::prediction_share * entry.apart * (held(d_leader) - held(k));
            entry.close +=
                whiten ? evidence(&Entry::whitened, std::sqrt(bias), tuning::whitened_worth)
                       : evidence(&Entry::plain, bias, worth);
            entry.close = std::clamp(entry.close, 0.0, patience());
        }
        const double favour = d_quiet_colour == 1  ? 1
                              : k == kalman        ? tuning::kalman_favour
                              : d_leader == kalman ? tuning::kalman_defence
                                                   : 1;
        const bool outstanding =
            both_held && !harm && (!suspect || k == kalman) && entry.usual < leader.usual &&
            entry.standing < leader.standing * (1 - (tuning::standing_margin * favour) /
                                                        std::sqrt(standing_time()));
        if (outstanding ||
            (entry.close >= patience() && entry.usual < tuning::outclassed * leader.usual))
            return std::max(1 + leader.standing / (leader.standing + entry.standing),
                            entry.clear / tuning::lead_evidence);
        return entry.clear / tuning::lead_evidence;
    }

    void follow_errors()
    {
        d_time += round;
        const auto step = [&](double span) { return 1 / std::min(d_time, span); };
        const auto follow = [](double& mean, double sum, double step) {
            mean += (sum - round * mean) * step;
        };
        const double recent = step(tuning::recent), lasting = step(tuning::lasting),
                     usual = step(tuning::usual), slow = step(standing_time());
        for (Entry& entry : d_entries) {
            follow(entry.plain.recent, entry.plain.sum, recent);
            follow(entry.whitened.recent, entry.whitened.sum, recent);
            follow(entry.lasting, entry.plain.sum, lasting);
            follow(entry.usual, entry.plain.sum, usual);
        }
        const Entry& leader = d_entries[d_leader];
        const double weight = 1 / (leader.lasting + 1e-300);
        for (Entry& entry : d_entries)
            follow(entry.standing, std::min(entry.plain.sum * weight, 1e2), slow);
        follow(d_usual, leader.plain.sum, usual);
        follow(d_target, d_entries[none].plain.sum, step(d_memory));
        const double level = std::max(leader.lasting, d_usual);
        d_floor = d_floor > 0 && d_time > tuning::usual ? std::min(d_floor, level) : level;

        d_best_held = d_leader;
        double least = tuning::most_margin * leader.standing;
        for (std::size_t k = 0; !held(d_leader) && held(k); ++k)
            if (entered(k) && standing(k) < least)
                least = standing(d_best_held = k);
    }

    double d_nats, d_memory;
    Echo d_echo;
    std::array<Entry, count> d_entries;
    std::size_t d_leader = tracker, d_best_held = tracker;
    std::size_t d_trusted = tracker; // the leader when the error was last not loud
    double d_quiet_colour = 1;       // the noise's then
    double d_floor = 0, d_usual = 0, d_target = 0, d_time = 0;
};

} // namespace sparselms

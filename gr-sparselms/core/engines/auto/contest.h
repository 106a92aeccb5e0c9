#pragma once

#include "base/sample.h"
#include "base/trace.h"
#include "engines/auto/constants.h"

#include <algorithm>

namespace sparselms {

//! Chooses whose taps make the output, by their errors on samples that they have not seen.
class Contest
{
public:
    //! The two fits come first. `none` stands for no taps at all, and never leads.
    static constexpr std::size_t count = 5, tracker = 2, rls = 3, none = 4;
    static constexpr int round = 4; // samples
    static constexpr const char* names[count]{"fit 0", "fit 1", "tracker", "RLS",
                                              "no taps"};

    explicit Contest(double nats) : d_nats(nats) { d_entries[tracker].entered = true; }

    std::size_t leader() const { return d_leader; }
    //! The fit that was not the last to lead while the error was not loud.
    std::size_t spare() const { return 1 - d_kept; }
    bool entered(std::size_t k) const { return d_entries[k].entered; }

    //! It begins level with the leader.
    void enter(std::size_t k, bool proven = false)
    {
        d_entries[k] = d_entries[d_leader];
        d_entries[k].proven = proven;
        d_entries[k].price = 1;
    }
    //! Its errors count this many times.
    void set_price(std::size_t k, double price) { d_entries[k].price = price; }
    void withdraw(std::size_t k)
    {
        SPARSELMS_ASSERT(k != d_leader && k != tracker);
        d_entries[k].entered = false;
    }

    [[gnu::always_inline]] void add(std::size_t k, double error)
    {
        d_entries[k].sum += error;
    }

    //! Ends a round, in which `redundancy` samples were worth one. Returns who should lead.
    std::size_t judge(double redundancy)
    {
        if (d_seen < tuning::usual) { // a plain mean at first
            d_seen += round;
            d_recent_step = 1 / std::min(d_seen, tuning::recent);
            d_lasting_step = 1 / std::min(d_seen, tuning::lasting);
            d_usual_step = 1 / d_seen;
        }
        for (Entry& entry : d_entries) {
            entry.recent += (entry.sum - round * entry.recent) * d_recent_step;
            entry.lasting += (entry.sum - round * entry.lasting) * d_lasting_step;
        }
        const Entry& leader = d_entries[d_leader];
        d_usual += (leader.sum - round * d_usual) * d_usual_step;
        d_floor = d_floor > 0 && d_seen == tuning::usual
                      ? std::min(d_floor * (1 + round / tuning::floor_rise), leader.lasting)
                      : leader.lasting;
        const bool loud = loudness() > 1;
        if (!loud) {
            d_entries[tracker].proven = d_leader == tracker;
            if (d_leader < tracker) {
                d_kept = d_leader;
                d_entries[d_kept].proven = true;
                d_entries[spare()].proven = false;
            }
        }

        const double unproven = std::min(
            std::sqrt(loudness()),
            redundancy > tuning::coloured ? tuning::most_handicap : tuning::white_handicap);
        std::size_t best = d_leader;
        double most = tuning::lead_evidence;
        for (std::size_t k = 0; k < count; ++k) {
            Entry& entry = d_entries[k];
            if (!entry.entered || k == d_leader)
                continue;
            const double handicap =
                             entry.price / leader.price * (entry.proven ? 1 : unproven),
                         worth = entry.proven || !loud
                                     ? redundancy
                                     : std::min(power(redundancy), tuning::most_worth);
            const double nats =
                d_nats / worth * (leader.sum - handicap * entry.sum) /
                (std::sqrt(handicap * leader.recent) * std::sqrt(entry.recent) + 1e-300);
            entry.score = std::max(0.0, entry.score + nats);
            entry.gaining = entry.score > 0 ? entry.gaining + round : 0;
            if (entry.score > most) {
                most = entry.score;
                best = k;
            }
        }
        for (Entry& entry : d_entries)
            entry.sum = 0;
        return best;
    }

    void promote(std::size_t k)
    {
        SPARSELMS_ASSERT(k != none && entered(k));
        d_leader = k;
        for (Entry& entry : d_entries)
            entry.score = entry.gaining = 0;
    }

    //! How many times the error is above the most that is not loud, or 1.
    double loudness() const
    {
        const double most = tuning::loud * d_floor, error = d_entries[d_leader].lasting;
        return error > most && most > 0 ? error / most : 1;
    }

    double gaining(std::size_t k) const { return d_entries[k].gaining; }
    double usual_error() const { return d_usual; }
    double error(std::size_t k) const { return d_entries[k].lasting; }

    bool tracker_outclassed() const
    {
        return d_leader < tracker && d_entries[tracker].lasting >
                                         tuning::outclassed * d_entries[d_leader].lasting;
    }

    void trace_state() const
    {
        for (std::size_t k = 0; k < count; ++k)
            if (entered(k))
                trace::level("auto: error power", names[k], error(k));
        trace::level("auto: error power", "floor", d_floor);
        trace::state("auto: leader", names[d_leader]);
        trace::state("auto: error", loudness() > 1 ? "loud" : "near the floor");
    }

private:
    struct Entry {
        bool entered = false, proven = false;
        double price = 1;
        double sum = 0;                 // of the errors' powers in this round
        double recent = 0, lasting = 0; // their means
        double score = 0;               // the evidence that it is better than the leader
        double gaining = 0;             // the time for which there has been any
    };

    double d_nats;
    std::array<Entry, count> d_entries;
    std::size_t d_leader = tracker, d_kept = 0;
    double d_floor = 0, d_usual = 0, d_seen = 0;
    double d_recent_step = 0, d_lasting_step = 0, d_usual_step = 0;
};

} // namespace sparselms

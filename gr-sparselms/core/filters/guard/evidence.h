// How the guard weighs what it sees.
#pragma once

#include "base/tick.h"

#include <algorithm>
#include <cmath>

namespace sparselms {

//! How much taps help, from the power that is left with them and without: -1 to 1, and
//! about half the log of the ratio. A pause in a signal whose power is `usual` counts for
//! little.
inline double benefit(double without, double with, double usual)
{
    const double scale = std::max(without, usual) + with;
    return scale > 0 ? (std::isfinite(scale) ? (without - with) / scale : -1) : 0;
}

//! Whether the error is 3 dB above d, now and as it usually is.
inline bool harmful(const Powers& now, const Powers& usual)
{
    return now.error > 2 * std::max(now.desired, usual.desired);
}

//! Whether the taps may have stopped fitting. The error rises when x does, and its share of
//! d when x pauses; a new channel, or none, raises both.
inline bool jumped(const Powers& now, const Powers& usual)
{
    constexpr double rise = 4; // a ratio of powers
    return harmful(now, usual) ||
           (usual.desired > 0 && now.error > rise * usual.error &&
            now.error * usual.desired > rise * usual.error * now.desired);
}

//! Decides whether held taps help, from the benefit() in each trial.
class SequentialTest
{
public:
    explicit SequentialTest(bool proven = false)
        : d_sum(proven ? credit : 0), d_proven(proven)
    {
    }

    bool proven() const { return d_proven; }
    bool positive() const { return d_sum > 0; }
    //! Proven, or on the way to it by large benefits or by steady ones, as from a small
    //! step.
    bool favourable() const
    {
        return d_proven || d_sum >= least || d_sum > std::sqrt(d_squares);
    }

    void add(double benefit)
    {
        d_sum += benefit + (d_proven ? leniency : 0);
        d_squares += benefit * benefit;
        if (d_sum < 0) {
            *this = SequentialTest();
        } else if (d_proven) {
            d_sum = std::min(d_sum, credit);
        } else if (d_sum >= proof ||
                   d_sum > std::max(least, deviations * std::sqrt(d_squares))) {
            *this = SequentialTest(true);
        }
    }

private:
    //! Taps that were fitted to a vowel can match its next 200 samples by chance, but
    //! seldom three times running.
    static constexpr double proof = 2;
    //! A weak echo is proven by many small benefits, once their sum is this large and this
    //! significant.
    static constexpr double least = 0.15, deviations = 3.5;
    //! Proven taps are refuted by this much harm in all, beyond this much a trial.
    static constexpr double credit = 0.8, leniency = 0.1;

    double d_sum, d_squares = 0;
    bool d_proven;
};

} // namespace sparselms

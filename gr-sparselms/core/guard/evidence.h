// How the guard weighs what it sees.
#pragma once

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

//! Decides whether held taps help, from the benefit() in each trial.
class SequentialTest
{
public:
    explicit SequentialTest(bool proven = false)
        : d_sum(proven ? proof : 0), d_proven(proven)
    {
    }

    bool proven() const { return d_proven; }
    //! Whether the last trial left nothing in their favour.
    bool refuted() const { return d_refuted; }

    void add(double benefit)
    {
        d_sum += benefit + (d_proven ? leniency : 0);
        d_squares += benefit * benefit;
        d_refuted = d_sum < 0;
        if (d_refuted) {
            d_sum = d_squares = 0;
            d_proven = false;
        } else if (d_sum >= proof ||
                   (!d_proven && d_sum > deviations * std::sqrt(d_squares))) {
            d_sum = proof;
            d_proven = true;
        }
    }

private:
    //! Enough however the noise is coloured; one trial that cancels 10 dB gives it.
    static constexpr double proof = 0.8;
    //! A weak echo is proven by many small benefits, once their sum is this significant.
    static constexpr double deviations = 3.5;
    //! Taps that have been proven are refuted only by clear harm.
    static constexpr double leniency = 0.1;

    double d_sum, d_squares = 0;
    bool d_proven, d_refuted = false;
};

} // namespace sparselms

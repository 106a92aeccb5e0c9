#pragma once

#include "base/sample.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms::equalizer {

//! Taps, with the carrier and the input's level that they were for. Assigning one to
//! another allocates nothing.
struct Snapshot {
    explicit Snapshot(std::size_t num_taps) { taps.reserve(num_taps); }

    bool empty() const { return taps.empty(); }
    void clear()
    {
        taps.clear();
        rotation = level = 1;
        frequency = 0;
    }

    Numbers taps; //!< in the delay line's order; the forward ones include `rotation`
    std::complex<double> rotation = 1;
    double level = 1;     //!< 0 if it is not known
    double frequency = 0; //!< in radians a symbol
};

//! The taps to go back to after a loss of lock. Trouble is seen late, so taps count as good
//! only when all has stayed well from their snapshot to the next.
class GoodTaps
{
public:
    GoodTaps(std::size_t num_taps, std::size_t forward)
        : d_proven(num_taps), d_candidate(num_taps), d_forward(forward)
    {
    }

    void clear()
    {
        d_proven.clear();
        d_candidate.clear();
        d_peaks = {SIZE_MAX, 0};
    }

    const Snapshot& proven() const { return d_proven; } //!< may be empty
    bool has_candidate() const { return !d_candidate.empty(); }

    //! For taps that need no proof.
    void trust(const Snapshot& taps) { d_proven = d_candidate = taps; }

    //! All has been well since the last one.
    void offer(const Snapshot& taps)
    {
        if (has_candidate() || d_proven.empty())
            d_proven = has_candidate() ? d_candidate : taps;
        d_candidate = taps;
        const auto* first = taps.taps.data();
        const auto peak = std::size_t(
            std::max_element(first, first + d_forward,
                             [](auto a, auto b) { return power(a) < power(b); }) -
            first);
        d_peaks = {std::min(d_peaks.first, peak), std::max(d_peaks.second, peak)};
    }
    void drop_candidate() { d_candidate.clear(); }

    //! Over how many places the strongest forward tap has ranged.
    std::size_t travel() const
    {
        return d_peaks.second - std::min(d_peaks.first, d_peaks.second);
    }

private:
    Snapshot d_proven, d_candidate;
    const std::size_t d_forward;
    std::pair<std::size_t, std::size_t> d_peaks{SIZE_MAX, 0}; // its first and last place
};

} // namespace sparselms::equalizer

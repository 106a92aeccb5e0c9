#pragma once

#include <sparselms/options.h>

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
    explicit GoodTaps(std::size_t num_taps) : d_proven(num_taps), d_candidate(num_taps) {}

    void clear()
    {
        d_proven.clear();
        d_candidate.clear();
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
    }
    void drop_candidate() { d_candidate.clear(); }

private:
    Snapshot d_proven, d_candidate;
};

} // namespace sparselms::equalizer

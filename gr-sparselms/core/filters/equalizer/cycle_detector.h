#pragma once

#include "base/sample.h"

#include <cstring>

namespace sparselms::equalizer {

//! Tells when decisions go round a short cycle, as those of an idle sender do. Taps that
//! adapt on it learn the pattern and forget the channel.
//!
//! It is Brent's method: a hash of the last 32 decisions is held against an earlier one.
class CycleDetector
{
public:
    explicit CycleDetector(std::size_t longest) : d_longest(longest) {}

    void restart() { *this = CycleDetector(d_longest); }

    template <class S>
    [[gnu::always_inline]] void add(const S& decision)
    {
        // Adding 0 drops the sign that a zero part may have from the output.
        const float parts[]{float(std::real(decision)) + 0, float(std::imag(decision)) + 0};
        std::uint64_t bits;
        std::memcpy(&bits, parts, sizeof bits);
        bits = (bits ^ bits >> 31) * 0x9e3779b97f4a7c15;
        d_hash = (d_hash << 2) + (bits ^ bits >> 32 ^ bits >> 59);
        d_since = d_hash == d_earlier ? 0 : d_since + 1;
        if (d_since > d_longest) {
            d_earlier = d_hash;
            d_since = 0;
            d_cycling = false;
        } else if (d_since == 0) {
            d_cycling = true;
        }
    }

    template <class S>
    void add(const S* decisions, std::size_t count)
    {
        CycleDetector copy = *this; // in registers
        for (std::size_t i = 0; i < count; ++i)
            copy.add(decisions[i]);
        *this = copy;
    }

    bool cycling() const { return d_cycling; }

private:
    std::size_t d_longest, d_since = 0;
    std::uint64_t d_hash = 0, d_earlier = 0;
    bool d_cycling = false;
};

} // namespace sparselms::equalizer

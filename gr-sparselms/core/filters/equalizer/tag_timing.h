#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

namespace sparselms::equalizer {

//! Which symbol a tag belongs to, once the symbols drift against the input's samples.
//!
//! A tag is on a whole sample, so it jitters about its symbol. This keeps the mean place of
//! the training tags in the symbol period, and the boundary between symbols far from that.
//! Times are in symbols.
class TagTiming
{
public:
    //! A tag may be this much before the mean place, or 1 less that after it.
    static constexpr double early = 0.45;

    double phase() const { return d_phase; }
    void set_phase(double phase) { d_phase = std::clamp(phase, -early, late); }

    //! Takes a training tag once, from its `time` less phase() and plus `early`. Without a
    //! lock the symbol clock may be new.
    void add(std::int64_t sample, double time, bool locked)
    {
        if (d_last == sample)
            return;
        d_last = sample;
        d_count = locked ? std::min(d_count + 1, memory) : 1;
        d_phase += (time - std::floor(time) - early) / d_count;
        if (!locked && (d_phase < -early || d_phase > late))
            d_phase -= std::round(d_phase);
    }

private:
    //! The mean place may be from `early` before the period's start to this much after it.
    static constexpr double late = 0.9;
    static constexpr double memory = 16; // tags

    double d_phase = 0, d_count = 0;
    std::optional<std::int64_t> d_last;
};

} // namespace sparselms::equalizer

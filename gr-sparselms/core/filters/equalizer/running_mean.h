#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms::equalizer {

//! The mean of all values so far, and then of the last `memory` or so.
template <class W>
class RunningMean
{
public:
    explicit RunningMean(double memory) : d_memory(memory) {}

    void restart() { *this = RunningMean(d_memory); }

    [[gnu::always_inline]] void add(const W& value)
    {
        d_count = std::min(d_count + 1, d_memory);
        d_mean += (value - d_mean) / d_count;
    }

    void scale(const W& factor) { d_mean *= factor; }

    const W& mean() const { return d_mean; }
    double count() const { return d_count; }

private:
    double d_memory, d_count = 0;
    W d_mean = 0;
};

} // namespace sparselms::equalizer

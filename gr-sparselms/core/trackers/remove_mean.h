#pragma once

#include "base/sample.h"

#include <sparselms/options.h>

#include <numeric>

namespace sparselms {

//! Samples that are not finite become zeros first.
inline void remove_mean(Numbers& signal)
{
    for (auto& z : signal)
        z = is_finite(z) ? z : 0;
    const auto mean =
        std::accumulate(signal.begin(), signal.end(), std::complex<double>()) /
        double(signal.size());
    for (auto& z : signal)
        z -= mean;
}

} // namespace sparselms

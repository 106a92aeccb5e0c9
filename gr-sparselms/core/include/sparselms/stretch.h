#pragma once

#include <cstdint>
#include <vector>

namespace sparselms {

//! An estimator's last samples, oldest first. It keeps none if it has several inputs.
template <class S>
struct Stretch {
    std::vector<S> x;   //!< as its first tap saw it, after the delay and the resampler
    std::vector<S> d;   //!< NaN where it did not belong to x, as between bursts
    std::int64_t delay; //!< of x
    double carrier;     //!< the offset that it tracks, in cycles a sample
};

} // namespace sparselms

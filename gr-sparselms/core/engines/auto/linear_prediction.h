#pragma once

#include "base/sample.h"

#include <array>

namespace sparselms {

template <std::size_t length>
using Lags = std::array<std::complex<double>, length>;

//! A prediction-error filter, whose first coefficient is 1, and the power that it leaves.
template <std::size_t length>
struct Predictor {
    Lags<length> filter{1};
    double left;

    //! By Levinson's recursion, from an autocorrelation with this share of white noise
    //! more, and up to this order.
    Predictor(const Lags<length>& r, double floor, std::size_t most = length - 1)
        : left((1 + floor) * r[0].real())
    {
        for (std::size_t order = 1; order <= most && left > 0; ++order) {
            std::complex<double> sum;
            for (std::size_t i = 0; i < order; ++i)
                sum += filter[i] * r[order - i];
            const auto reflection = -sum / left;
            const auto old = filter;
            for (std::size_t i = 1; i <= order; ++i)
                filter[i] += reflection * std::conj(old[order - i]);
            left *= 1 - power(reflection);
        }
    }
};

} // namespace sparselms

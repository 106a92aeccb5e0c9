// Seeded signals and measures for the C++ tests.
#pragma once

#include "base/sample.h"

#include <sparselms/options.h>

#include <random>
#include <vector>

namespace sparselms {

using Complex = std::complex<double>;

//! Of unit power.
class Random
{
public:
    explicit Random(unsigned seed = 1) : d_bits(seed) {}

    Complex gaussian() { return {d_normal(d_bits), d_normal(d_bits)}; }
    Complex qpsk() { return std::polar(1.0, pi / 2 * (double(below(4)) + 0.5)); }
    std::size_t below(std::size_t end) { return d_bits() % end; }

    Numbers gaussian(std::size_t count)
    {
        Numbers values(count);
        for (auto& value : values)
            value = gaussian();
        return values;
    }

private:
    std::mt19937 d_bits;
    std::normal_distribution<double> d_normal{0, std::sqrt(0.5)};
};

//! The mean squared difference.
template <class S>
double distance(const std::vector<S>& a, const std::vector<S>& b)
{
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i)
        sum += power(a[i] - b.at(i));
    return sum / double(a.size());
}

//! As many samples as x has.
inline Numbers convolve(const Numbers& x, const Numbers& taps)
{
    Numbers y(x.size());
    for (std::size_t i = 0; i < taps.size(); ++i)
        for (std::size_t k = i; taps[i] != 0.0 && k < x.size(); ++k)
            y[k] += taps[i] * x[k - i];
    return y;
}

} // namespace sparselms

#pragma once

#include "base/sample.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms::equalizer {

//! What an equalizer needs to know of its points.
struct Constellation {
    //! No points means unit-power QPSK, or BPSK for real samples.
    Constellation(Numbers given, bool complex) : points(std::move(given))
    {
        const double a = std::sqrt(0.5);
        if (points.empty())
            points = complex ? Numbers{{a, a}, {-a, a}, {-a, -a}, {a, -a}} : Numbers{1, -1};
        const double count = double(points.size());
        for (const auto point : points) {
            centre += point / count;
            mean_power += power(point) / count;
            least_power = std::min(least_power, power(point));
            peak_power = std::max(peak_power, power(point));
        }
        if (power(centre) < 1e-9 * mean_power)
            centre = 0;
        variance = std::max(mean_power - power(centre), 1e-9 * mean_power);
        for (const auto point : points) {
            kurtosis += power(power(point) / mean_power) / count;
            central_kurtosis += power(power(point - centre) / variance) / count;
        }

        spacing = std::sqrt(4 * peak_power);
        for (std::size_t i = 0; i < std::min(points.size(), most_rows); ++i)
            for (const auto other : points)
                if (const double square = power(points[i] - other);
                    square > 1e-12 * mean_power)
                    spacing = std::min(spacing, std::sqrt(square));

        for (int order = 1; !symmetry && order <= highest_symmetry; ++order) {
            std::complex<double> sum;
            double size = 0;
            for (const auto point : points) {
                const auto z = raised(point, order);
                sum += z;
                size += std::abs(z);
            }
            if (std::abs(sum) > size / 10) {
                symmetry = order;
                symmetry_phase = std::arg(sum);
            }
        }
    }

    //! z with its angle multiplied. Outer points show the angle best, and so count for
    //! more.
    std::complex<double> raised(std::complex<double> z, int order) const
    {
        const double size = std::min(power(z), peak_power) / mean_power;
        return std::polar(size * size, order * std::arg(z));
    }

    Numbers points;
    double mean_power = 0, least_power = largest<double>, peak_power = 0;
    double kurtosis = 0;                       //!< 1 for constant modulus
    std::complex<double> centre;               //!< their mean, which unipolar levels have
    double variance = 0, central_kurtosis = 0; //!< about it
    double spacing = 0;                        //!< the least distance
    int symmetry = 0;          //!< the least order at which raised() has a mean
    double symmetry_phase = 0; //!< of that mean

private:
    static constexpr int highest_symmetry = 16;
    //! More pairs than this would take long, and the first rows are enough.
    static constexpr std::size_t most_rows = 4096;
};

} // namespace sparselms::equalizer

#pragma once

#include "engines/decider.h"
#include "filters/equalizer/constellation.h"

#include <optional>
#include <set>

namespace sparselms::equalizer {

//! Decides for the nearest point of a constellation.
template <class S>
class Slicer
{
public:
    using T = Real<S>;

    explicit Slicer(const Constellation& points)
        : d_power(points.mean_power), d_modulus(points.kurtosis * d_power)
    {
        for (const auto point : points.points)
            d_points.push_back(narrow<S>(point));
        find_grid();
    }

    //! If the points form one.
    const std::optional<Grid<T>>& grid() const { return d_grid; }

    [[gnu::always_inline]] S nearest(S y) const
    {
        if (d_grid)
            return d_grid->nearest(y);
        // Decisions are random, so this is written to need no branch.
        std::size_t best = 0;
        T least = distance(y, d_points[0]);
        for (std::size_t i = 1; i < d_points.size(); ++i) {
            const T next = distance(y, d_points[i]);
            best += (i - best) * (next < least);
            least = std::min(least, next);
        }
        return d_points[best];
    }

    //! Godard's error, y (R - |y|^2), scaled to the symbols and kept from overshooting
    //! zero.
    [[gnu::always_inline]] S modulus_error(S y) const
    {
        return y * T(std::max(-1.0, (d_modulus - power(y)) / d_power));
    }

private:
    void find_grid()
    {
        const auto axis = [&](auto part) {
            T least = std::numeric_limits<T>::max(), most = 0;
            for (const S& point : d_points) {
                least = std::min(least, std::abs(part(point)));
                most = std::max(most, std::abs(part(point)));
            }
            using Axis = typename Grid<T>::Axis;
            return least > 0
                       ? Axis{least, 1 / (2 * least), std::round((most / least + 1) / 2)}
                       : Axis{};
        };
        const Grid<T> grid{axis([](S z) { return std::real(z); }),
                           axis([](S z) { return std::imag(z); })};
        std::set<std::pair<T, T>> filled;
        for (const S& point : d_points) {
            const S own = grid.nearest(point);
            if (!(power(own - point) <=
                  16 * power(std::numeric_limits<T>::epsilon()) * power(point)))
                return;
            filled.insert({std::real(own), std::imag(own)});
        }
        if (T(filled.size()) ==
            std::max(2 * grid.re.reach, T(1)) * std::max(2 * grid.im.reach, T(1)))
            d_grid = grid;
    }

    static T distance(S a, S b)
    {
        const T re = std::real(a - b), im = std::imag(a - b);
        return re * re + im * im;
    }

    std::vector<S> d_points;
    double d_power, d_modulus;
    std::optional<Grid<T>> d_grid;
};

} // namespace sparselms::equalizer

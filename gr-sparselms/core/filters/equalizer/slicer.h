#pragma once

#include "filters/equalizer/constellation.h"

namespace sparselms {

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
        // QPSK and BPSK, where signs decide.
        const auto nearest_corner = [&](S sign) {
            return distance(nearest(sign), sign) < T(1e-12 * d_power);
        };
        const T side = std::abs(std::real(d_points[0]));
        const S up = make_sample<S>(side, side), down = make_sample<S>(side, -side);
        d_square = d_points.size() == (is_complex<S> ? 4 : 2) && side > 0 &&
                   nearest_corner(up) && nearest_corner(-up) && nearest_corner(down) &&
                   nearest_corner(-down);
        d_side = side;
    }

    [[gnu::always_inline]] S nearest(S y) const
    {
        if (d_square)
            return make_sample<S>(std::copysign(d_side, std::real(y)),
                                  std::copysign(d_side, std::imag(y)));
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
    static T distance(S a, S b)
    {
        const T re = std::real(a - b), im = std::imag(a - b);
        return re * re + im * im;
    }

    std::vector<S> d_points;
    double d_power, d_modulus;
    bool d_square = false;
    T d_side = 0;
};

} // namespace sparselms

#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms {

//! Points that fill a rectangle about zero evenly, as those of PAM and square QAM do.
template <class T>
struct Grid {
    struct Axis {
        T half = 0, per_step = 0; //!< half of the spacing, and the spacing's reciprocal
        T reach = 0;              //!< how many levels are above zero

        [[gnu::always_inline]] T nearest(T value) const
        {
            if (reach <= 1)
                return std::copysign(half, value);
            constexpr T whole =
                T(1.5) / std::numeric_limits<T>::epsilon(); // adding it rounds
            const T level =
                std::max(-reach, std::min(reach - 1, value * per_step - T(0.5)));
            return (2 * (level + whole - whole) + 1) * half;
        }
    };
    Axis re, im;

    template <class S>
    [[gnu::always_inline]] S nearest(const S& y) const
    {
        return make_sample<S>(re.nearest(std::real(y)), im.nearest(std::imag(y)));
    }
};

//! Makes the targets of a run from its outputs.
template <class S>
struct Decider {
    using T = Real<S>;

    Grid<T> grid;
    T outlier;    //!< the taps do not adapt on an error of more than this power
    S* decisions; //!< which are the run's d

    [[gnu::always_inline]] S decide(std::size_t i, const S& output) const
    {
        return decisions[i] = grid.nearest(output);
    }
    [[gnu::always_inline]] bool rejects(const S& error) const
    {
        const T re = std::real(error), im = std::imag(error);
        return __builtin_expect(re * re + im * im > outlier, 0);
    }
};

} // namespace sparselms

#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms::equalizer {

//! Keeps constant modulus from mixing BPSK symbols. a s[t] + j b s[t - 1] has as constant a
//! modulus as s[t], so the taps would wander among such mixtures.
//!
//! It pulls each output towards the line of the one before, at any carrier offset. It fades
//! out on signals that are not random symbols on a line, such as FM or noise.
class QuadraturePenalty
{
public:
    void restart() { *this = {}; }

    //! What to add to this output's error. `unit` is 1 / the symbols' mean power.
    std::complex<double> error(std::complex<double> output, double unit)
    {
        const auto last =
            std::exchange(d_last, output / std::sqrt(std::max(unit * power(output), 1.0)));
        const auto step = unit * d_last * std::conj(last);
        d_step += (step - d_step) / memory;
        d_square += (step * step - d_square) / memory;
        d_power += (power(step) - d_power) / memory;
        const double size = std::sqrt(power(d_square)), excess = size - power(d_step);
        if (!(excess > 0))
            return 0;
        // Twice the part of the step that is across the line.
        const auto across = step - d_square / size * std::conj(step);
        return -strength * excess / d_power * across * last;
    }

private:
    static constexpr double memory = 128; // symbols
    static constexpr double strength = 0.25;

    std::complex<double> d_last, d_step,
        d_square; // an output; means of a step and its square
    double d_power = 0;
};

} // namespace sparselms::equalizer

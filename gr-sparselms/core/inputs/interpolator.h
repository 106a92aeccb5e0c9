#pragma once

#include "base/aligned.h"
#include "base/cholesky.h"

namespace sparselms {

//! Weights that give a band-limited signal between its samples, from a window of `length`.
//!
//! They are those of least squares for a signal in 85% of the band, on a floor of white
//! noise. The instant may lie anywhere from the window's middle to its newest sample.
template <class T>
class Interpolator
{
public:
    static constexpr std::size_t length = 32;
    //! The instant may be this many samples after the newest.
    static constexpr double most_prediction = 1.0 / 16;

    //! For the instant that is `age` samples before the newest; oldest first.
    static void weights(double age, T* __restrict result)
    {
        // It is never destroyed, since a thread may go on while the program exits.
        static const Aligned<T>& table = *new Aligned<T>(design());
        const double place = (age + most_prediction) * phases;
        const auto row = std::size_t(place);
        const T *low = &table[row * length], share = T(place - double(row));
        for (std::size_t i = 0; i < length; ++i)
            result[i] = low[i] + share * (low[i + length] - low[i]);
    }

private:
    //! Rows for each sample. Blending two is right to -86 dB.
    static constexpr double phases = 128;

    // Near the window's end it asks for less, or it would amplify what lies outside the
    // band.
    static double band(double age) { return std::clamp(0.7 + age / 80, 0.72, 0.85); }
    static double floor(double age)
    {
        return std::max(std::pow(10, -3.25 - age / 2), 1e-7);
    }

    static double sinc(double t) { return t ? std::sin(pi * t) / (pi * t) : 1; }

    static Aligned<T> design()
    {
        Aligned<T> table;
        double signal[length], matrix[length * length], row[length];
        for (double age = -most_prediction; age < length / 2 + 1; age += 1 / phases) {
            const double noise = floor(age);
            for (std::size_t i = 0; i < length; ++i) {
                signal[i] = sinc(band(age) * double(i));
                for (std::size_t j = 0; j <= i; ++j)
                    matrix[i * length + j] = signal[i - j] + (i == j ? noise : 0);
                const double apart = double(length - 1 - i) - age;
                row[i] = sinc(band(age) * apart) + noise * sinc(apart);
            }
            cholesky_factor(matrix, length, noise);
            cholesky_solve(matrix, length, row);
            table.insert(table.end(), row, row + length);
        }
        return table;
    }
};

} // namespace sparselms

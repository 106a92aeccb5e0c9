#pragma once

#include "base/sample.h"

#include <sparselms/channel_spec.h>

#include <algorithm>
#include <stdexcept>

namespace sparselms {

//! Throws std::invalid_argument unless it is a history of a channel with so many taps.
inline void check_history(const TapHistory& history, std::size_t num_taps)
{
    const std::size_t width = history.delays.size();
    if (!width || history.taps.size() % width || history.taps.size() < 2 * width)
        throw std::invalid_argument(
            "a history needs two or more rows, with a tap for each delay");
    if (history.interval < 1 || history.interval > std::uint64_t(1) << 32)
        throw std::invalid_argument("a history's interval must be from 1 to 2^32");
    if (history.start >= history.end())
        throw std::invalid_argument("a history must start before its end");
    if (!std::all_of(history.delays.begin(), history.delays.end(),
                     [&](std::size_t delay) { return delay < num_taps; }))
        throw std::invalid_argument("a history's delays must be less than num_taps");
    if (!std::all_of(history.taps.begin(), history.taps.end(),
                     is_finite<std::complex<float>>) ||
        !std::isfinite(history.carrier))
        throw std::invalid_argument("the history contains a NaN or an infinity");
}

//! Writes the taps so many samples after its start, by Lagrange interpolation on the four
//! nearest rows.
template <class S>
void replay(const TapHistory& history, double age, S* taps)
{
    const double time = std::max(age + double(history.start), 0.0);
    const std::size_t width = history.delays.size(), total = history.taps.size() / width,
                      count = std::min<std::size_t>(total, 4);
    const double row = time / double(history.interval);
    const auto first = std::size_t(std::clamp(row - 1, 0.0, double(total - count)));
    float weights[4]{};
    const std::complex<float>* rows[4];
    for (std::size_t j = 0; j < 4; ++j) {
        double weight = j < count;
        for (std::size_t k = 0; j < count && k < count; ++k)
            if (k != j)
                weight *= (row - double(first + k)) / (double(j) - double(k));
        weights[j] = float(weight);
        rows[j] = history.taps.data() + (first + std::min(j, count - 1)) * width;
    }
    const S phasor = narrow<S>(std::polar(1.0, 2 * pi * history.carrier * time));
    for (std::size_t i = 0; i < width; ++i) {
        const auto tap = weights[0] * rows[0][i] + weights[1] * rows[1][i] +
                         weights[2] * rows[2][i] + weights[3] * rows[3][i];
        taps[history.delays[i]] = phasor * make_sample<S>(tap.real(), tap.imag());
    }
}

} // namespace sparselms

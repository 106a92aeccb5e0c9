#pragma once

#include "base/convolution_matrix.h"
#include "base/sample.h"

#include <memory>

namespace sparselms {

//! Sets d beside the echo of a held copy of the taps, block by block.
//!
//! Adapting taps follow a turn or a slide of the channel, and so hide it. A copy does not.
class HeldEcho
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    HeldEcho(std::size_t length, std::size_t width)
        : d_length(length), d_width(width),
          d_fft(
              std::make_unique<Fft>(power_of_two(std::max<std::size_t>(2 * length, 512)))),
          d_x((length - 1) * width)
    {
    }

    //! Takes a frame, and d as the taps see it; 0 if they do not adapt on it.
    template <class S>
    [[gnu::always_inline]] void add(const S* frame, const S& target)
    {
        for (std::size_t i = 0; i < d_width; ++i)
            d_x.push_back(is_finite(frame[i]) ? frame[i] : 0);
        d_targets.push_back(target);
    }

    std::size_t size() const { return d_targets.size(); }
    const Numbers& targets() const { return d_targets; }
    //! The first input at sample t of the block.
    std::complex<double> input(std::size_t t) const
    {
        return d_x[(d_length - 1 + t) * d_width];
    }

    void hold(Numbers taps) { d_taps = std::move(taps); }
    bool holding() const { return !d_taps.empty(); }

    //! It is 0 where the target is.
    Numbers echo() const
    {
        Numbers echo;
        ConvolutionMatrix(*d_fft, d_length, d_width, size(), [&](std::size_t i) {
            return d_x[i];
        }).multiply(d_taps.data(), echo);
        for (std::size_t t = 0; t < size(); ++t)
            echo[t] *= d_targets[t] != 0.0;
        return echo;
    }

    void begin_block()
    {
        d_x.erase(d_x.begin(), d_x.end() - std::ptrdiff_t((d_length - 1) * d_width));
        d_targets.clear();
    }

private:
    std::size_t d_length, d_width;
    std::unique_ptr<Fft> d_fft;
    Numbers d_x, d_targets, d_taps;
};

} // namespace sparselms

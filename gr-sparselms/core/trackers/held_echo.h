#pragma once

#include "base/convolution_matrix.h"
#include "base/fft.h"

namespace sparselms {

//! Sets d beside the echo of a held copy of the taps, block by block.
//!
//! Adapting taps follow a carrier offset or a timing drift, and so hide it. A copy does
//! not.
class HeldEcho
{
public:
    //! For `length` taps on each of a frame's `width` samples, and blocks of up to
    //! `longest`.
    HeldEcho(std::size_t length, std::size_t width, std::size_t longest)
        : d_length(length), d_width(width), d_x((length - 1) * width)
    {
        longest += tick_length;
        d_x.reserve((length + longest) * width);
        d_targets.reserve(longest);
        d_taps.reserve(length * width);
    }

    //! Takes finite frames, and d as the taps see it; null if they do not adapt on it.
    template <class S>
    [[gnu::always_inline]] void add(const S* frames, const S* targets, std::size_t count)
    {
        d_x.insert(d_x.end(), frames, frames + count * d_width);
        if (targets)
            d_targets.insert(d_targets.end(), targets, targets + count);
        else
            d_targets.resize(size() + count);
    }

    std::size_t length() const { return d_length; }
    std::size_t size() const { return d_targets.size(); }
    const Numbers& targets() const { return d_targets; }
    //! The first input at sample t of the block.
    std::complex<double> input(std::size_t t) const
    {
        return d_x[(d_length - 1 + t) * d_width];
    }

    void hold(const Numbers& taps) { d_taps = taps; }
    bool holding() const { return !d_taps.empty(); }

    //! The echo is 0 where the target is.
    void filter(ConvolutionMatrix& matrix, Numbers& echo) const
    {
        matrix.assign(size(), [&](std::size_t i) { return d_x[i]; });
        matrix.multiply(d_taps.data(), echo);
        for (std::size_t t = 0; t < size(); ++t)
            echo[t] *= d_targets[t] != 0.0;
    }

    void begin_block()
    {
        d_x.erase(d_x.begin(), d_x.end() - std::ptrdiff_t((d_length - 1) * d_width));
        d_targets.clear();
    }

private:
    std::size_t d_length, d_width;
    Numbers d_x, d_targets, d_taps;
};

} // namespace sparselms

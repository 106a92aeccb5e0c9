#pragma once

#include "base/convolution_matrix.h"
#include "engines/auto/constants.h"

namespace sparselms {

//! A moving channel as a sum of a few fixed impulse responses, each times a gain that
//! varies. Every path adds one dimension to the span of these shapes, whatever its delay
//! and whatever filters it has passed. So none of them need be known.
struct Subspace {
    //! The shapes have taps only in these segments of 16, which are given by their first.
    static constexpr std::size_t segment = 16;
    std::vector<std::uint32_t> starts;

    struct Shape {
        Numbers taps;        //!< segment by segment; its output has about the power of x
        Numbers from_before; //!< its gain, from those of the subspace that this replaces
        double power;        //!< of its gain
        double acceleration; //!< the power of its gain's second derivative
        double bandwidth;    //!< that follows its gain best, in radians a sample
    };
    std::vector<Shape> shapes;

    double noise = 1, input = 1; //!< the powers of the error and of x

    std::size_t size() const { return starts.size() * segment; }
    std::size_t tap(std::size_t i) const { return starts[i / segment] + i % segment; }
};

} // namespace sparselms

#pragma once

#include "base/sample.h"

namespace sparselms {

//! Samples within one tick, with what the adapting taps made of them.
template <class S>
struct FilteredRun {
    //! The last sample of the first frame, in a history; and the samples before that frame.
    const S* x;
    std::uint64_t index;
    const S* d;
    S *y, *e;
    std::size_t first, count; //!< `first` is the place in the tick

    //! The trackers' part, y = rotation * w^T x + offset. Both are null if none is on.
    const S *rotation, *offset;

    //! What is left of d for the taps to cancel.
    S target(std::size_t i) const { return offset ? d[i] - offset[i] : d[i]; }

    //! The y of other taps, whose w^T x is `echo`.
    S output(std::size_t i, const S& echo) const
    {
        return offset ? rotation[i] * echo + offset[i] : echo;
    }
};

} // namespace sparselms

#pragma once

#include "base/dispatch.h"

namespace sparselms {

//! A first-order phase loop for small angles, with the mean power of the echo as its unit.
template <class T>
struct SmallTurn {
    T per_power, gain;
    T slope;                 //!< what the angle gains in a sample by itself
    T angle = 0, echoes = 0; //!< for the next sample; and the sum of the echo's powers
};

//! For up to a tick. They do nothing to real samples.
template <class S>
class TrackerKernels
{
public:
    static const TrackerKernels& best();

    //! rotations = first * steps, and targets *= their conjugates
    void (*turn_back)(const S& first, const S* steps, S* rotations, S* targets,
                      std::size_t count);
    //! Turns each rotation on by the loop's angle, as the errors before it have left that,
    //! and multiplies the echo by it.
    void (*turn_on)(SmallTurn<Real<S>>&, const S* errors, S* rotations, S* echoes,
                    std::size_t count);
};

} // namespace sparselms

#pragma once

#include "engines/auto/gram_model.h"
#include "engines/auto/sparse_prior.h"
#include "solver/least_squares.h"

namespace sparselms {

//! The samples that a fit is made to.
struct FitWindow {
    Numbers x; //!< frames, from N - 1 before d on
    std::size_t width;
    Numbers d;
    const char* known; //!< for each d, whether there was one
    std::size_t
        unseen; //!< so many of the first frames stand for the time before the stream began
    bool complex;
};

//! What a solve works in. It is kept, since new memory costs as much as a pass.
struct FitSpace {
    FitSpace(std::size_t length, std::size_t width)
        : solver(length, width), squares(length, width), model(length, width)
    {
    }

    LeastSquares solver;
    ConvolutionMatrix squares; //!< of the powers of x
    GramModel model;
    Aligned<double> prior;
};

//! What a solve has found besides the taps.
struct FitResult {
    std::size_t samples = 0; //!< in its window
    double freedom = 0;      //!< about how many taps the data have set
    double noise = 0, redundancy = 1;
    double newest_error = 0; //!< the power that it leaves of its last few samples
    double tap_noise = 0;    //!< the variance with which a tap alone could be measured
};

//! Least squares for taps that are still: gain * base + change, where the change is sparse
//! and the noise may come in bursts. Each solve goes on from the last, with more samples.
struct Fit : FitResult {
    explicit Fit(Numbers given) : base(std::move(given)), unknowns(base.size() + 1) {}

    //! Returns the work that it took, in samples of window.
    double solve(const FitWindow& window, FitSpace& space);

    std::complex<double> tap(std::size_t i) const
    {
        return (1.0 + unknowns.back()) * base[i] + unknowns[i];
    }

    Numbers base;
    Numbers unknowns; //!< the change, and then the gain less 1
    SparsePrior prior;
    std::vector<double> variances; //!< of the change
};

} // namespace sparselms

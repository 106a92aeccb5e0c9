#pragma once

#include "base/convolution_matrix.h"

#include <functional>

namespace sparselms {

//! The weighted, regularized least-squares solver of `auto`, `block_ls` and `estimate`:
//!
//!     (T + X^H diag(weights) X + diag(loads)) change = gradient
//!
//! by preconditioned conjugate gradients. X has the samples that weigh differently, and the
//! Toeplitz matrix T may stand for any number of others; see NormalEquations.
class LeastSquares : public ConvolutionMatrix
{
public:
    using ConvolutionMatrix::ConvolutionMatrix;
    using Precondition = std::function<void(const Numbers& residual, Numbers& result)>;

    Reals weights; //!< of X's rows
    Reals loads;   //!< of the unknowns: the reciprocals of their prior variances
    //! If not empty, a last unknown adds that multiple of these taps.
    Numbers base;
    bool real = false;

    //! [(other lane * N + lag) * width + lane] sums other[s] conj(x[s - lag]).
    void set_toeplitz(const Numbers& lags);

    //! The matrix without the loads, times v.
    void gram(const Numbers& v, Numbers& product);

    //! Adds the solution to `unknowns`, and leaves in `gradient` what it has not done. It
    //! stops when a step's fall in the cost is `enough`. Returns the steps.
    int solve(Numbers& unknowns, Numbers& gradient, const Precondition& precondition,
              int most_steps, const std::function<bool(double)>& enough);

private:
    std::vector<Bins> d_toeplitz;
    Numbers d_combined;
};

//! The spectra of a matrix of correlations, row by row, from such lags. Lag l is weighted
//! by window(l / N).
void lag_spectra(const Spectra<double>& spectra, const Numbers& lags, std::size_t width,
                 double (*window)(double), std::vector<Spectra<double>::Bins>& result);

} // namespace sparselms

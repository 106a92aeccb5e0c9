#pragma once

#include "solver/least_squares.h"

namespace sparselms {

//! Divides by x's smoothed spectrum plus a load. That suits taps whose loads are alike.
//!
//! Alone it would spread the result beyond both ends of the taps, and to cut that off would
//! leak from x's weak frequencies into its strong ones. Boundary constraints hold it to
//! zero at a few places beyond each end, which takes a third of the steps.
class SpectralPreconditioner
{
public:
    SpectralPreconditioner(std::size_t length, std::size_t width);

    //! From the lags of LeastSquares::set_toeplitz().
    void prepare(const Numbers& lags, double load);
    void operator()(const Numbers& v, Numbers& result);

private:
    using Bins = Spectra<double>::Bins;

    void invert(double load);
    void apply(const Numbers& v, const std::complex<double>* multipliers);

    const std::size_t d_length, d_width;
    const Spectra<double> d_spectra;
    std::vector<Bins> d_operand, d_product, d_inverse;
    std::vector<std::size_t> d_boundary; // the places that are held to zero
    Numbers d_constraints;               // the Cholesky factor of the entries between them
};

} // namespace sparselms

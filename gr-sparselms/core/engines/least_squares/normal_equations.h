#pragma once

#include "base/fft.h"

#include <sparselms/options.h>

namespace sparselms {

//! R = X^H X and g = X^H e for an FIR filter, in O(N) memory.
//!
//! X is the convolution matrix of all of x, less the rows that run over either end. So R is
//! a Toeplitz matrix less two triangular products, and multiplies a vector in a few FFTs.
class NormalEquations
{
public:
    explicit NormalEquations(std::size_t num_taps);

    void clear();

    //! Scales all earlier samples' power by `kept`, and adds more. The first N - 1 of `x`
    //! come before these, and the same entries of `errors` must be zero.
    void add(double kept, const Numbers& x, const Numbers& errors);

    //! The change v that lowers |e - X v|^2 + load |offset + v|^2, until a step gains less
    //! than `enough`. The errors then become e - X v.
    Numbers solve(double load, const Numbers& offset, double enough);

    double input_energy() const { return d_correlation[0].real(); }
    double error_energy() const { return d_error_energy; }

private:
    void correlate(const Numbers& x, const Numbers& other, std::size_t first,
                   Numbers& sums);
    void multiply(const Numbers& v, Numbers& product);
    template <class F>
    std::vector<double> spectrum(F lag_window);

    std::size_t d_length;
    Fft d_fft;
    Numbers d_correlation, d_gradient;
    double d_error_energy = 0;
    bool d_begun = false;

    // Spectra
    Numbers d_head, d_tail; // of the N - 1 samples at each end
    std::vector<double> d_toeplitz;
    Numbers d_operand, d_sum;
};

} // namespace sparselms

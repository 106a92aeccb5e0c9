#pragma once

#include "base/fft.h"

#include <sparselms/options.h>

namespace sparselms {

//! R = X^H X and g = X^H e for an FIR filter, in O(N) memory.
//!
//! X is the convolution matrix of all of x, less the rows that run over either end. So R is
//! a Toeplitz matrix less two triangular products, and multiplies a vector in a few FFTs.
//! For frames of `width` samples each entry is a block of that size, as in
//! ConvolutionMatrix.
class NormalEquations
{
public:
    NormalEquations(std::size_t length, std::size_t width);

    void clear();

    //! Scales all earlier samples' power by `kept`, and adds more. The first N - 1 frames
    //! of `x` come before these, and the same entries of `errors` must be zero.
    void add(double kept, const Numbers& x, const Numbers& errors);

    //! The change v that lowers |e - X v|^2 + load |offset + v|^2, until a step gains less
    //! than `enough`. The errors then become e - X v.
    Numbers solve(double load, const Numbers& offset, double enough);

    //! The mean of the rows.
    double input_energy() const;
    double error_energy() const { return d_error_energy; }

private:
    void transform(const Numbers& frames, std::size_t first, std::size_t count,
                   Numbers& spectra);
    void correlate(const Numbers& x, const Numbers& other, std::size_t width,
                   std::size_t first, Numbers& sums);
    template <class F>
    void spectral_matrices(F lag_window, Numbers& matrices);
    void multiply(const Numbers& v, Numbers& product);
    void taps_to_spectra(const Numbers& v, double scale, Numbers& spectra);
    void spectra_to_taps(const Numbers& spectra, Numbers& v);

    std::size_t d_length, d_width;
    Fft d_fft;
    //! [(other lane * length + l) * width + lane] sums other[s] conj(x[s - l]).
    Numbers d_correlation, d_gradient;
    double d_error_energy = 0;
    bool d_begun = false;

    // Spectra, lane after lane.
    Numbers d_head, d_tail; // of the N - 1 frames at each end
    Numbers d_operand, d_sum;
    Numbers d_toeplitz, d_preconditioner; // a matrix for each bin
};

} // namespace sparselms

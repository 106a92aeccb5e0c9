#pragma once

#include "base/spectra.h"

#include <sparselms/options.h>

namespace sparselms {

//! R = X^H X and g = X^H e for an FIR filter, in O(N) memory.
//!
//! X is the convolution matrix of x closed to a ring, less the N - 1 rows that cross the
//! seam. So R is a Toeplitz matrix less their product, and multiplies a vector in four
//! FFTs. For frames of `width` samples each entry is a block of that size, as in
//! ConvolutionMatrix.
class NormalEquations
{
public:
    NormalEquations(std::size_t length, std::size_t width);

    //! Empties the sums. Each sample's power will fade by `forgetting` a sample.
    void clear(double forgetting);

    //! Adds `count` samples. N - 1 frames of `x` come before them. An error that is not
    //! `known` must be zero.
    template <class S>
    void add(const S* x, const S* errors, const char* known, std::size_t count);

    //! The change v that lowers |e - X v|^2 + load |offset + v|^2, until a step gains less
    //! than `enough`. The errors then become e - X v. What it leaves undone stays in g.
    Numbers solve(double load, const Numbers& offset, double enough, int most_steps);

    //! The steps of the last solve, and about how many points each transforms.
    int steps() const { return d_steps; }
    double step_work() const { return double((2 + 6 * d_width) * d_spectra.size()); }

    //! The sum of the samples' weights.
    double weight() const { return d_weight; }
    //! The mean of the rows.
    double input_energy() const;
    double error_energy() const { return d_error_energy; }

private:
    using Bins = Spectra<double>::Bins;
    using Lanes = std::vector<Bins>;

    void add_lags(Bins* spectra, double kept, std::complex<double>* sums);
    template <class F>
    void spectral_matrices(const Numbers& sums, F lag_window, Lanes& matrices) const;
    void invert(Lanes& matrices, double load) const;
    void build_fence();
    void precondition(const Numbers& v, Numbers& result);
    void apply(const Lanes& matrices, const Numbers& v,
               const std::complex<double>* at_posts = nullptr);
    void close_ring();
    void subtract_seam();
    void read_sum(Numbers& v);

    const std::size_t d_length, d_width;
    const Spectra<double> d_spectra;
    //! The amplitudes' weights in a chunk, of which the last is 1.
    std::vector<double> d_fading;
    double d_forgetting = 0;

    //! [(other lane * length + l) * width + lane] sums other[s] conj(x[s - l]).
    Numbers d_correlation, d_gradient;
    double d_weight = 0, d_error_energy = 0;
    Numbers d_head, d_tail; // the N - 1 frames at each end
    Numbers d_ring;         // d_correlation with the products across the seam
    int d_steps = 0;

    Bins d_work;
    Lanes d_seam, d_operand, d_sum;
    Lanes d_toeplitz, d_preconditioner; // matrices, row by row
    std::vector<std::size_t> d_posts;   // places just beyond the taps; see precondition()
    Numbers d_fence;
};

} // namespace sparselms

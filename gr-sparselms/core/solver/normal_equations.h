#pragma once

#include "solver/least_squares.h"

#include <utility>

namespace sparselms {

//! Running sums of X^H X and X^H e, in O(N) memory, for samples whose weights are equal or
//! fade at one rate. To weigh x and e by sqrt(forgetting) a sample keeps the structure.
//!
//! X is the convolution matrix of x closed to a ring, less the N - 1 rows that cross the
//! seam. So for LeastSquares it is a Toeplitz matrix, and those rows with a weight of -1.
class NormalEquations
{
public:
    NormalEquations(std::size_t length, std::size_t width)
        : d_reach(length - 1), d_width(width),
          d_matrix(length, width, std::max<std::size_t>(4 * length, 512))
    {
    }

    Numbers gradient;        //!< X^H e
    double weight = 0;       //!< of all the samples
    double error_energy = 0; //!< e^H e

    //! Empties the sums. Each sample's power will fade by `forgetting` a sample.
    void clear(double forgetting)
    {
        if (std::exchange(d_forgetting, forgetting) != forgetting) {
            d_fading.assign((d_chunk + d_reach) * d_width, 1);
            for (std::size_t i = d_fading.size() - d_width; i-- > 0;)
                d_fading[i] = d_fading[i + d_width] * std::sqrt(forgetting);
        }
        gradient.assign((d_reach + 1) * d_width, 0);
        d_lags.assign(d_width * gradient.size(), 0);
        weight = error_energy = 0;
        d_seam.clear();
    }

    //! Adds `count` samples. N - 1 frames of `x` come before them. An error that is not
    //! `known` must be zero.
    template <class S>
    void add(const S* x, const S* errors, const char* known, std::size_t count)
    {
        for (std::size_t first = 0; first < count; first += d_chunk)
            add_chunk(x + first * d_width, errors + first, known + first,
                      std::min(d_chunk, count - first));
    }

    //! The mean of the diagonal of X^H X.
    double input_energy() const
    {
        double sum = 0;
        for (std::size_t lane = 0; lane < d_width; ++lane)
            sum += d_lags[lane * gradient.size() + lane].real();
        return sum / double(d_width);
    }

    //! The last N - 1 frames, and then the first.
    const Numbers& seam() const { return d_seam; }

    //! Gives X^H X to the solver. Returns the ring's lags.
    Numbers pose(LeastSquares& solver) const
    {
        solver.assign(d_reach, [&](std::size_t i) { return d_seam[i]; });
        solver.weights.assign(d_reach, -1);
        Numbers lags = d_lags;
        add_lags(solver, [&](std::size_t i) { return d_seam[i]; }, 1, lags);
        solver.set_toeplitz(lags);
        return lags;
    }

private:
    void accumulate(const std::complex<double>* more, double kept,
                    std::complex<double>* sums) const
    {
        for (std::size_t i = 0; i < gradient.size(); ++i)
            sums[i] = kept * sums[i] + more[i];
    }

    template <class F>
    void add_lags(ConvolutionMatrix& matrix, F x, double kept, Numbers& lags) const
    {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            accumulate(matrix.correlate([&](std::size_t t) {
                return x(in_lane(d_reach + t, lane, d_width));
            }),
                       kept, &lags[lane * gradient.size()]);
    }

    template <class S>
    void add_chunk(const S* x, const S* errors, const char* known, std::size_t count)
    {
        const double* const fading = d_fading.data() + (d_chunk - count) * d_width;
        const auto faded = [&](std::size_t i) { return Wide<S>(x[i]) * fading[i]; };
        const double decay = std::pow(d_forgetting, double(count) / 2), kept = power(decay);
        const std::size_t size = d_reach * d_width;
        const bool begins = d_seam.empty();
        d_seam.resize(2 * size);
        for (std::size_t i = 0; i < size; ++i) {
            d_seam[i] = faded(count * d_width + i);
            d_seam[size + i] = begins ? faded(i) : d_seam[size + i] * decay;
        }
        d_matrix.assign(count, faded);
        add_lags(d_matrix, faded, kept, d_lags);
        double weights = 0, energy = 0;
        accumulate(d_matrix.correlate([&](std::size_t t) {
            const double own = fading[(d_reach + t) * d_width];
            const Wide<S> error = Wide<S>(errors[t]) * own;
            weights += known[t] * own * own;
            energy += power(error);
            return error;
        }),
                   kept, gradient.data());
        weight = kept * weight + weights;
        error_energy = kept * error_energy + energy;
    }

    const std::size_t d_reach, d_width;
    ConvolutionMatrix d_matrix;
    const std::size_t d_chunk = 3 * (d_matrix.fft_size() - d_reach); // rows at a time
    double d_forgetting = 0;
    Reals d_fading; // the weights of the longest chunk's samples, oldest first
    Numbers d_lags, d_seam;
};

} // namespace sparselms

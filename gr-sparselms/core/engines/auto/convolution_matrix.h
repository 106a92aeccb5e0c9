#pragma once

#include "base/fft.h"

#include <sparselms/options.h>

namespace sparselms {

//! X[t][i] = x[t + N - 1 - i], which multiplies by overlap-save.
class ConvolutionMatrix
{
public:
    //! `fft` has at least 2 N points.
    template <class F>
    ConvolutionMatrix(Fft& fft, std::size_t num_taps, std::size_t rows, F x)
        : d_fft(fft), d_reach(num_taps - 1), d_hop(fft.size() - d_reach), d_rows(rows),
          d_sum(fft.size())
    {
        const double each = 1 / double(fft.size());
        d_spectra.reserve((rows + d_hop - 1) / d_hop * fft.size());
        for (std::size_t first = 0; first < rows; first += d_hop) {
            const auto* bins = fft.forward(
                d_reach + count(first), [&](std::size_t i) { return x(first + i) * each; });
            d_spectra.insert(d_spectra.end(), bins, bins + fft.size());
        }
    }

    //! y = X w
    void multiply(const std::complex<double>* w, Numbers& y)
    {
        const std::size_t size = d_fft.size();
        std::copy_n(d_fft.forward(d_reach + 1, [&](std::size_t i) { return w[i]; }), size,
                    d_sum.begin());
        y.resize(d_rows);
        const auto* bins = d_spectra.data();
        for (std::size_t first = 0; first < d_rows; first += d_hop, bins += size)
            std::copy_n(
                d_fft.backward(size, [&](std::size_t m) { return bins[m] * d_sum[m]; }) +
                    d_reach,
                count(first), &y[first]);
    }

    //! X^H e, until the next transform.
    template <class F>
    const std::complex<double>* correlate(F e)
    {
        const std::size_t size = d_fft.size();
        std::fill(d_sum.begin(), d_sum.end(), 0);
        const auto* bins = d_spectra.data();
        for (std::size_t first = 0; first < d_rows; first += d_hop, bins += size) {
            const auto* errors = d_fft.forward(d_reach + count(first), [&](std::size_t i) {
                return i < d_reach ? 0 : e(first + i - d_reach);
            });
            for (std::size_t m = 0; m < size; ++m)
                d_sum[m] += errors[m] * std::conj(bins[m]);
        }
        return d_fft.backward(size, [&](std::size_t m) { return d_sum[m]; });
    }

private:
    std::size_t count(std::size_t first) const { return std::min(d_hop, d_rows - first); }

    Fft& d_fft;
    std::size_t d_reach, d_hop, d_rows;
    Numbers d_spectra, d_sum;
};

} // namespace sparselms

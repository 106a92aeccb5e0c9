#pragma once

#include "base/fft.h"

#include <sparselms/options.h>

namespace sparselms {

//! Where a stream of frames of `width` samples has the one that taps lane, lane + width and
//! so on see.
constexpr std::size_t in_lane(std::size_t frame, std::size_t lane, std::size_t width)
{
    return (frame + 1) * width - 1 - lane;
}

//! X[t][i] = x[(t + N) width - 1 - i], which multiplies by overlap-save. x is a stream of
//! frames, and there are N taps for each of their `width` samples.
class ConvolutionMatrix
{
public:
    //! `fft` has at least 2 N points.
    template <class F>
    ConvolutionMatrix(Fft& fft, std::size_t length, std::size_t width, std::size_t rows,
                      F x)
        : d_fft(fft), d_width(width), d_reach(length - 1), d_hop(fft.size() - d_reach),
          d_rows(rows), d_sums(width * fft.size()), d_result(width * length)
    {
        const double each = 1 / double(fft.size());
        d_spectra.reserve((rows + d_hop - 1) / d_hop * d_sums.size());
        for (std::size_t first = 0; first < rows; first += d_hop)
            for (std::size_t lane = 0; lane < width; ++lane) {
                const auto* bins = fft.forward(d_reach + count(first), [&](std::size_t i) {
                    return x(in_lane(first + i, lane, width)) * each;
                });
                d_spectra.insert(d_spectra.end(), bins, bins + fft.size());
            }
    }

    //! y = X w
    void multiply(const std::complex<double>* w, Numbers& y)
    {
        const std::size_t size = d_fft.size();
        for (std::size_t lane = 0; lane < d_width; ++lane)
            std::copy_n(d_fft.forward(d_reach + 1,
                                      [&](std::size_t i) { return w[i * d_width + lane]; }),
                        size, &d_sums[lane * size]);
        y.resize(d_rows);
        const auto* bins = d_spectra.data();
        const auto product = [&](std::size_t m) { return bins[m] * d_sums[m]; };
        const auto products = [&](std::size_t m) {
            auto sum = product(m);
            while ((m += size) < d_sums.size())
                sum += product(m);
            return sum;
        };
        for (std::size_t first = 0; first < d_rows; first += d_hop, bins += d_sums.size())
            std::copy_n((d_width == 1 ? d_fft.backward(size, product)
                                      : d_fft.backward(size, products)) +
                            d_reach,
                        count(first), &y[first]);
    }

    //! X^H e, until the next call.
    template <class F>
    const std::complex<double>* correlate(F e)
    {
        const std::size_t size = d_fft.size();
        std::fill(d_sums.begin(), d_sums.end(), 0);
        const auto* bins = d_spectra.data();
        for (std::size_t first = 0; first < d_rows; first += d_hop) {
            const auto* errors = d_fft.forward(d_reach + count(first), [&](std::size_t i) {
                return i < d_reach ? 0 : e(first + i - d_reach);
            });
            for (std::size_t lane = 0; lane < d_width; ++lane, bins += size)
                for (std::size_t m = 0; m < size; ++m)
                    d_sums[lane * size + m] += errors[m] * std::conj(bins[m]);
        }
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            const auto* lags = d_fft.backward(
                size, [&](std::size_t m) { return d_sums[lane * size + m]; });
            for (std::size_t i = 0; i <= d_reach; ++i)
                d_result[i * d_width + lane] = lags[i];
        }
        return d_result.data();
    }

private:
    std::size_t count(std::size_t first) const { return std::min(d_hop, d_rows - first); }

    Fft& d_fft;
    std::size_t d_width, d_reach, d_hop, d_rows;
    Numbers d_spectra, d_sums, d_result;
};

} // namespace sparselms

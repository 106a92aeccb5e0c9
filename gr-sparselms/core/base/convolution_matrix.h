#pragma once

#include "base/spectra.h"

#include <sparselms/options.h>

namespace sparselms {

using Reals = std::vector<double>;

//! The real part of a^H b.
inline double real_dot(const std::complex<double>* a, const std::complex<double>* b,
                       std::size_t count)
{
    double re = 0, im = 0;
    for (std::size_t i = 0; i < count; ++i) {
        re += a[i].real() * b[i].real();
        im += a[i].imag() * b[i].imag();
    }
    return re + im;
}
inline double real_dot(const Numbers& a, const Numbers& b)
{
    return real_dot(a.data(), b.data(), a.size());
}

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
    //! Its FFTs have at least 2 N points, and `least_size`.
    ConvolutionMatrix(std::size_t length, std::size_t width, std::size_t least_size = 512)
        : d_spectra(std::max(2 * length, least_size)), d_width(width), d_reach(length - 1),
          d_hop(d_spectra.size() - d_reach), d_work(d_spectra.zeros()),
          d_taps(width, d_work), d_sums(d_taps), d_result(width * length)
    {
    }

    std::size_t fft_size() const { return d_spectra.size(); }

    //! Up to this many rows then need no new memory.
    void reserve(std::size_t rows)
    {
        d_inputs.resize(std::max((rows + d_hop - 1) / d_hop * d_width, d_inputs.size()),
                        d_work);
    }

    //! Takes x(0) and on, for this many rows.
    template <class F>
    void assign(std::size_t rows, F x)
    {
        reserve(rows);
        d_rows = rows;
        auto bins = d_inputs.begin();
        for (std::size_t first = 0; first < rows; first += d_hop)
            for (std::size_t lane = 0; lane < d_width; ++lane)
                d_spectra.forward(*bins++, 0, d_reach + count(first), [&](std::size_t i) {
                    return x(in_lane(first + i, lane, d_width));
                });
    }

    //! y = X w
    void multiply(const std::complex<double>* w, Numbers& y)
    {
        transform_taps(w);
        y.resize(d_rows);
        for (std::size_t first = 0; first < d_rows; first += d_hop)
            std::copy_n(convolve_block(first) + d_reach, count(first), &y[first]);
    }

    //! X^H e, until the next call.
    template <class F>
    const std::complex<double>* correlate(F e)
    {
        for (auto& sum : d_sums)
            std::fill(sum.begin(), sum.end(), 0);
        for (std::size_t first = 0; first < d_rows; first += d_hop) {
            d_spectra.forward(d_work, d_reach, d_reach + count(first),
                              [&](std::size_t i) { return e(first + i - d_reach); });
            correlate_block(first);
        }
        return read_sums();
    }

protected:
    using Bins = Spectra<double>::Bins;

    //! The rows in the block that begins at this one.
    std::size_t count(std::size_t first) const { return std::min(d_hop, d_rows - first); }
    double each() const { return 1 / double(d_spectra.size()); }

    void transform_taps(const std::complex<double>* w)
    {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.forward(d_taps[lane], 0, d_reach + 1,
                              [&](std::size_t i) { return w[i * d_width + lane]; });
    }

    //! Into d_work, where the block's outputs follow N - 1 numbers of no use.
    std::complex<double>* convolve_block(std::size_t first)
    {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.convolve(d_work, lane > 0, each(),
                               d_inputs[first / d_hop * d_width + lane], d_taps[lane]);
        return d_spectra.backward(d_work);
    }

    //! Adds to d_sums, from the spectrum in d_work.
    void correlate_block(std::size_t first)
    {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.correlate(d_sums[lane], 1, each(), d_work,
                                d_inputs[first / d_hop * d_width + lane]);
    }

    const std::complex<double>* read_sums()
    {
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            const auto* lags = d_spectra.backward(d_sums[lane]);
            for (std::size_t i = 0; i <= d_reach; ++i)
                d_result[i * d_width + lane] = lags[i];
        }
        return d_result.data();
    }

    Spectra<double> d_spectra;
    std::size_t d_width, d_reach, d_hop, d_rows = 0;
    Bins d_work;
    std::vector<Bins> d_taps, d_sums, d_inputs;
    Numbers d_result;
};

} // namespace sparselms

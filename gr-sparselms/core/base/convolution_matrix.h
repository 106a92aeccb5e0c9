#pragma once

#include "base/spectra.h"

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
    ConvolutionMatrix(std::size_t length, std::size_t width)
        : d_spectra(std::max<std::size_t>(2 * length, 512)), d_width(width),
          d_reach(length - 1), d_hop(d_spectra.size() - d_reach), d_work(d_spectra.zeros()),
          d_sums(width, d_work), d_result(width * length)
    {
    }

    //! Takes x(0) and on, for this many rows.
    template <class F>
    void assign(std::size_t rows, F x)
    {
        d_rows = rows;
        d_inputs.resize((rows + d_hop - 1) / d_hop * d_width, d_work);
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
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.forward(d_sums[lane], 0, d_reach + 1,
                              [&](std::size_t i) { return w[i * d_width + lane]; });
        y.resize(d_rows);
        auto bins = d_inputs.begin();
        for (std::size_t first = 0; first < d_rows; first += d_hop) {
            for (std::size_t lane = 0; lane < d_width; ++lane)
                d_spectra.convolve(d_work, lane > 0, each(), *bins++, d_sums[lane]);
            std::copy_n(d_spectra.backward(d_work) + d_reach, count(first), &y[first]);
        }
    }

    //! X^H e, until the next call.
    template <class F>
    const std::complex<double>* correlate(F e)
    {
        auto bins = d_inputs.begin();
        for (std::size_t first = 0; first < d_rows; first += d_hop) {
            d_spectra.forward(d_work, d_reach, d_reach + count(first),
                              [&](std::size_t i) { return e(first + i - d_reach); });
            for (auto& sum : d_sums)
                d_spectra.correlate(sum, first > 0, each(), d_work, *bins++);
        }
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            const auto* lags = d_spectra.backward(d_sums[lane]);
            for (std::size_t i = 0; i <= d_reach; ++i)
                d_result[i * d_width + lane] = lags[i];
        }
        return d_result.data();
    }

private:
    using Bins = Spectra<double>::Bins;

    std::size_t count(std::size_t first) const { return std::min(d_hop, d_rows - first); }
    double each() const { return 1 / double(d_spectra.size()); }

    Spectra<double> d_spectra;
    std::size_t d_width, d_reach, d_hop, d_rows = 0;
    Bins d_work;
    std::vector<Bins> d_sums, d_inputs;
    Numbers d_result;
};

} // namespace sparselms

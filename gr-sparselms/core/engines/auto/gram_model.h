#pragma once

#include "base/aligned.h"
#include "base/convolution_matrix.h"
#include "base/fft.h"
#include "base/kernels.h"
#include "engines/auto/kernels.h"

#include <sparselms/options.h>

#include <algorithm>
#include <numeric>

namespace sparselms {

//! A band matrix that is about X^H diag(weights) X + diag(1 / prior). It preconditions a
//! fit, and says how sure the fit is of each tap.
class GramModel
{
public:
    //! For `length` taps on each of a frame's `width` samples. The band grows with that, up
    //! to a limit, and then holds fewer lags.
    GramModel(std::size_t length, std::size_t width)
        : d_length(length), d_width(width),
          d_band(tuning::band * std::min<std::size_t>(power_of_two(width), 4)),
          d_reach(std::min(tuning::band, d_band / width)),
          d_kernels(AutoKernels<double>::best().bands[d_band / tuning::band / 2]),
          d_window(lag_window(d_reach))
    {
    }

    //! What the last factor cost, in taps of a single row.
    double cost() const
    {
        return double(d_places.size()) * power(double(d_band / tuning::band));
    }

    //! Takes x's autocorrelation, each sample weighted as its rows are. `samples` of it are
    //! independent.
    void correlate(const Numbers& x, const std::vector<double>& weights, double samples)
    {
        const std::size_t frames = x.size() / d_width, padded = (frames + 7) / 8 * 8;
        using Lane = Aligned<std::complex<double>>;
        std::vector<Lane> plain(d_width, Lane(padded + d_reach)),
            quadrature(d_width, Lane(padded));
        double sum = 0;
        for (std::size_t s = 0; s < frames; ++s) {
            sum += (s < weights.size() ? weights[s] : 0) -
                   (s >= d_length ? weights[s - d_length] : 0);
            for (std::size_t lane = 0; lane < d_width; ++lane) {
                const auto z = plain[lane][s] =
                    x[in_lane(s, lane, d_width)] * std::sqrt(std::max(sum, 0.0));
                quadrature[lane][s] = {-z.imag(), z.real()};
            }
        }
        const auto dot = [&](const Lane& a, const Lane& b, std::size_t lag) {
            return d_dot(reinterpret_cast<const double*>(a.data()),
                         reinterpret_cast<const double*>(&b[lag]), 2 * padded);
        };
        std::vector<double> energies;
        for (const Lane& lane : plain)
            energies.push_back(dot(lane, lane, 0));
        d_lags.assign(d_width * d_band, 0);
        double squares = double(d_width);
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            auto* column = &d_lags[lane * d_band];
            column[0] = 1;
            for (std::size_t i = lane + 1; i < std::min(d_reach, d_length) * d_width; ++i) {
                const std::size_t lag = i / d_width, other = i % d_width;
                const double energy =
                    energies[lane] * std::sqrt(energies[other] / energies[lane]);
                if (!(energy > 0))
                    continue;
                const auto value =
                    std::complex<double>(dot(plain[other], plain[lane], lag),
                                         dot(quadrature[other], plain[lane], lag)) /
                    energy;
                squares += 2 * power(value) - 4 / samples; // less twice what chance gives
                column[i - lane] = value * d_window[lag];
            }
        }
        d_redundancy = std::max(squares / double(d_width), 1.0);
    }

    //! How many samples are worth one of white input.
    double redundancy() const { return d_redundancy; }
    bool coloured() const { return d_redundancy > tuning::coloured; }

    //! `information` is the Gram matrix's diagonal. Gives the diagonal of the inverse.
    void factor(const std::vector<double>& information, const std::vector<double>& prior,
                std::vector<double>& variances)
    {
        const std::size_t n = prior.size();
        d_diagonal.resize(n);
        for (std::size_t i = 0; i < n; ++i)
            variances[i] = 1 / (d_diagonal[i] = information[i] + 1 / prior[i]);
        d_places.clear();
        if (!coloured())
            return;
        choose_places(information, prior, variances);

        const std::size_t count = d_places.size(), plane = d_band + 8; // as in BandColumn
        d_pivots.resize(count);
        d_columns.resize(2 * plane * count);
        d_re.assign(count + d_band, 0);
        for (std::size_t j = 0; j < count; ++j)
            d_re[j] = std::sqrt(information[d_places[j]]);
        for (std::size_t j = 0, end = 0; j < count; ++j) {
            const std::size_t i = d_places[j];
            while (end < count && (end <= j || d_places[end] == d_places[end - 1] + 1))
                ++end;
            double* column = &d_columns[2 * plane * j];
            const auto* lags = &d_lags[i % d_width * d_band];
            for (std::size_t k = 0; k < d_band; ++k) {
                const double other = j + k < end ? d_re[j + k] : 0;
                column[k] = lags[k].real() * d_re[j] * other;
                column[plane + k] = lags[k].imag() * d_re[j] * other;
            }
            column[0] += d_pivots[j] = 1e-12 * information[i] + 1 / prior[i];
        }
        d_kernels.factor(d_columns.data(), d_pivots.data(), count);
        d_kernels.inverse_diagonal(d_columns.data(), d_pivots.data(), count, d_re.data());
        for (std::size_t j = 0; j < count; ++j)
            variances[d_places[j]] = d_re[j];
    }

    void solve(const Numbers& given, Numbers& result)
    {
        const std::size_t count = d_places.size();
        for (std::size_t i = 0; count < d_diagonal.size() && i < d_diagonal.size(); ++i)
            result[i] = given[i] / d_diagonal[i];
        d_re.assign(count + d_band + 8, 0);
        d_im = d_re;
        for (std::size_t j = 0; j < count; ++j) {
            d_re[j] = given[d_places[j]].real();
            d_im[j] = given[d_places[j]].imag();
        }
        d_kernels.solve(d_columns.data(), d_pivots.data(), count, d_re.data(), d_im.data());
        for (std::size_t j = 0; j < count; ++j)
            result[d_places[j]] = {d_re[j], d_im[j]};
    }

private:
    //! Lists the taps that the band covers. It leaves out those that their
    //! prior holds near zero, far from any other. They hardly affect each other, and their
    //! variances follow from the redundancy.
    void choose_places(const std::vector<double>& information,
                       const std::vector<double>& prior, std::vector<double>& variances)
    {
        const std::size_t n = prior.size();
        for (std::size_t i = 0, next = 0; i < n; ++i) {
            const double share = information[i] * prior[i], crowding = share * d_redundancy;
            variances[i] = prior[i] * (1 - share / (1 + crowding));
            if (!(crowding < tuning::loose_tap))
                for (next = std::max(next, i - std::min(i, d_band));
                     next < std::min(i + d_band, n);)
                    d_places.push_back(next++);
        }
    }

    //! An autocorrelation, so that the matrix stays positive.
    static std::vector<double> lag_window(std::size_t size)
    {
        std::vector<double> taper(size), sums(size);
        for (std::size_t i = 0; i < size; ++i)
            taper[i] = std::pow(std::sin(pi * double(i + 1) / double(size + 1)),
                                tuning::taper_power);
        for (std::size_t lag = 0; lag < size; ++lag)
            sums[lag] =
                std::inner_product(taper.begin() + lag, taper.end(), taper.begin(), 0.0);
        for (std::size_t lag = size; lag-- > 0;)
            sums[lag] /= sums[0];
        return sums;
    }

    const std::size_t d_length, d_width, d_band, d_reach;
    const decltype(BaseKernels<double>::dot) d_dot = BaseKernels<double>::best().dot;
    const BandKernels d_kernels;
    const std::vector<double> d_window;
    Numbers d_lags; // a column of the band for each lane, at unit power
    double d_redundancy = 1;
    Aligned<double> d_columns;
    std::vector<std::size_t> d_places;
    std::vector<double> d_diagonal, d_pivots, d_re, d_im;
};

} // namespace sparselms

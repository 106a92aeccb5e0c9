#pragma once

#include "base/aligned.h"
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
    //! Takes x's autocorrelation, each sample weighted as its rows are. `samples` of it are
    //! independent.
    void correlate(const Numbers& x, const std::vector<double>& weights, double samples)
    {
        using tuning::band;
        const std::size_t num_taps = x.size() + 1 - weights.size(),
                          padded = (x.size() + 7) / 8 * 8;
        Aligned<std::complex<double>> plain(padded + band), turned(padded);
        double sum = 0;
        for (std::size_t s = 0; s < x.size(); ++s) {
            sum += (s < weights.size() ? weights[s] : 0) -
                   (s >= num_taps ? weights[s - num_taps] : 0);
            plain[s] = x[s] * std::sqrt(std::max(sum, 0.0));
            turned[s] = {-plain[s].imag(), plain[s].real()};
        }
        const auto dot = [&](const auto& a, std::size_t lag) {
            return d_dot(reinterpret_cast<const double*>(a.data()),
                         reinterpret_cast<const double*>(&plain[lag]), 2 * padded);
        };
        const double energy = dot(plain, 0);
        const std::size_t lags = std::min(band, num_taps);
        d_lags = {1};
        double redundancy = 1;
        for (std::size_t lag = 1; lag < lags && energy > 0; ++lag) {
            d_lags[lag] = std::complex<double>(dot(plain, lag), dot(turned, lag)) / energy;
            redundancy +=
                2 * power(d_lags[lag]) - 4 / samples; // less twice what chance gives
            d_lags[lag] *= lag_window()[lag];
        }
        d_redundancy = std::max(redundancy, 1.0);
    }

    //! How many samples are worth one of white input.
    double redundancy() const { return d_redundancy; }
    bool coloured() const { return d_redundancy > tuning::coloured; }

    //! `information` is the Gram matrix's diagonal. Gives the diagonal of the inverse.
    void factor(const std::vector<double>& information, const std::vector<double>& prior,
                std::vector<double>& variances)
    {
        const std::size_t n = prior.size();
        d_pivots.resize(n);
        if (!coloured()) {
            for (std::size_t i = 0; i < n; ++i)
                variances[i] = 1 / (d_pivots[i] = information[i] + 1 / prior[i]);
            return;
        }
        d_columns.resize(n);
        d_re.assign(n + tuning::band, 0);
        std::transform(information.begin(), information.end(), d_re.begin(),
                       [](double j) { return std::sqrt(j); });
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t lag = 0; lag < tuning::band; ++lag) {
                d_columns[i].re[lag] = d_lags[lag].real() * d_re[i] * d_re[i + lag];
                d_columns[i].im[lag] = d_lags[lag].imag() * d_re[i] * d_re[i + lag];
            }
            d_columns[i].re[0] += d_pivots[i] = 1e-12 * information[i] + 1 / prior[i];
        }
        d_kernels.factor(d_columns.data(), d_pivots.data(), n);
        d_kernels.inverse_diagonal(d_columns.data(), d_pivots.data(), n, variances.data());
    }

    void solve(const Numbers& given, Numbers& result)
    {
        const std::size_t n = d_pivots.size();
        if (!coloured()) {
            for (std::size_t i = 0; i < n; ++i)
                result[i] = given[i] / d_pivots[i];
            return;
        }
        d_re.assign(n + tuning::band, 0);
        d_im = d_re;
        for (std::size_t i = 0; i < n; ++i) {
            d_re[i] = given[i].real();
            d_im[i] = given[i].imag();
        }
        d_kernels.solve(d_columns.data(), d_pivots.data(), n, d_re.data(), d_im.data());
        for (std::size_t i = 0; i < n; ++i)
            result[i] = {d_re[i], d_im[i]};
    }

private:
    using Window = std::array<double, tuning::band>;

    //! An autocorrelation, so that the matrix stays positive.
    static const Window& lag_window()
    {
        static const Window window = [] {
            Window taper, sums;
            for (std::size_t i = 0; i < taper.size(); ++i)
                taper[i] = std::pow(std::sin(pi * double(i + 1) / (tuning::band + 1)),
                                    tuning::taper_power);
            for (std::size_t lag = 0; lag < sums.size(); ++lag)
                sums[lag] = std::inner_product(taper.begin() + lag, taper.end(),
                                               taper.begin(), 0.0);
            for (std::size_t lag = sums.size(); lag-- > 0;)
                sums[lag] /= sums[0];
            return sums;
        }();
        return window;
    }

    const decltype(BaseKernels<double>::dot) d_dot = BaseKernels<double>::best().dot;
    const BandKernels d_kernels = AutoKernels<double>::best().band;
    std::array<std::complex<double>, tuning::band> d_lags;
    double d_redundancy = 1;
    std::vector<BandColumn> d_columns;
    std::vector<double> d_pivots, d_re, d_im;
};

} // namespace sparselms

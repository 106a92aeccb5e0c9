#pragma once

#include "base/cholesky.h"
#include "engines/auto/linear_prediction.h"
#include "engines/auto/subspace.h"
#include "engines/kernels.h"
#include "inputs/layout.h"

namespace sparselms {

//! Coordinates for the taps of a Subspace, in which x is white. There the squared norm of
//! taps is the power of their output over that of x, and least squares has white errors.
//!
//! x's prediction-error filters of rising order, each scaled by what it leaves, are the
//! rows of a triangular matrix A. A^H A is the inverse of x's correlation matrix.
template <class S>
class TapWhitener
{
public:
    using W = Wide<S>;
    using Column = Aligned<double>; //!< taps in these coordinates

    explicit TapWhitener(std::size_t num_taps) : d_length(num_taps) {}

    //! Takes more of x, keeps this share of what it has had, and returns x's power.
    double add_input(const S* x, std::size_t count, double kept)
    {
        Numbers tapered(count); // for deep valleys
        double weight = 0, energy = 0;
        for (std::size_t t = 0; t < count; ++t) {
            const double edge = std::min(double(std::min(t, count - 1 - t)) / tuning::usual,
                                         1.0),
                         taper = edge * edge * (3 - 2 * edge);
            tapered[t] = std::complex<double>(x[t]) * taper;
            weight += power(taper);
            energy += power(tapered[t]);
        }
        for (std::size_t lag = 0; lag <= order; ++lag) {
            std::complex<double> sum;
            for (std::size_t t = lag; t < count; ++t)
                sum += tapered[t] * std::conj(tapered[t - lag]);
            d_correlation[lag] = kept * d_correlation[lag] + sum;
        }
        return energy / weight;
    }

    //! With a floor under x's spectrum, as a share of its power.
    void design(const Subspace& subspace, double floor)
    {
        const auto r = std::isnormal(d_correlation[0].real()) ? d_correlation : Row{1};
        for (std::size_t i = 0; i <= order; ++i) {
            const Predictor<order + 1> predictor(r, floor, i);
            for (std::size_t j = 0; j <= i; ++j)
                d_rows[i][j] =
                    predictor.filter[j] * std::sqrt(r[0].real() / predictor.left);
        }
        d_layout = Layout::in_order<W>(subspace.size());
        d_orders.clear();
        for (std::size_t i = 0; i < subspace.size() && subspace.tap(i) < d_length; ++i)
            d_orders.push_back(i && subspace.tap(i) == subspace.tap(i - 1) + 1
                                   ? std::min(d_orders.back() + 1, order)
                                   : 0);
    }

    //! A c: the taps of least squares, from the correlation of a target with x at each lag.
    Column solve(const Numbers& correlation) const
    {
        Column column = zeros();
        for (std::size_t i = 0; i < d_orders.size(); ++i) {
            std::complex<double> sum;
            for (std::size_t j = 0; j <= d_orders[i]; ++j)
                sum += d_rows[d_orders[i]][j] * correlation[i - j];
            d_layout.put(column.data(), i, sum);
        }
        return column;
    }

    //! A^-H taps
    Column whiten(Numbers taps) const
    {
        Column column = zeros();
        for (std::size_t i = d_orders.size(); i-- > 0;) {
            const Row& row = d_rows[d_orders[i]];
            const auto value = taps[i] / row[0].real();
            for (std::size_t j = 1; j <= d_orders[i]; ++j)
                taps[i - j] -= std::conj(row[j]) * value;
            d_layout.put(column.data(), i, value);
        }
        return column;
    }

    //! A^H column
    Numbers taps(const Column& column) const
    {
        Numbers taps(d_layout.slots.size());
        for (std::size_t i = 0; i < d_orders.size(); ++i) {
            const auto value = d_layout.get(column.data(), i);
            for (std::size_t j = 0; j <= d_orders[i]; ++j)
                taps[i - j] += std::conj(d_rows[d_orders[i]][j]) * value;
        }
        return taps;
    }

    Column zeros() const { return Column(d_layout.size()); }
    void add(Column& to, W factor, const Column& from) const
    {
        d_kernels.add_scaled(to.data(), from.data(), d_layout.vectors, factor);
    }
    Column scaled(double factor, const Column& from) const
    {
        Column column = zeros();
        add(column, factor, from);
        return column;
    }
    //! a^H b
    W inner(const Column& a, const Column& b) const
    {
        W sum;
        d_kernels.inner(a.data(), b.data(), d_layout.vectors, sum);
        return sum;
    }
    double energy(const Column& column) const { return std::real(inner(column, column)); }

    //! The first left singular vector, by power iteration from the largest column.
    Column strongest(const std::vector<Column>& columns) const
    {
        Column sum = *std::max_element(
            columns.begin(), columns.end(),
            [&](const Column& a, const Column& b) { return energy(a) < energy(b); });
        for (int step = 0;; ++step) {
            const Column direction = scaled(1 / std::sqrt(energy(sum) + 1e-300), sum);
            if (step == tuning::power_iterations)
                return direction;
            sum = zeros();
            for (const Column& column : columns)
                add(sum, inner(column, direction), column);
        }
    }

    //! Shrinks what is only noise in columns whose noise has unit variance. Few paths reach
    //! any one tap, so a short run of rows has a lower rank than the whole. Each row passes
    //! a Wiener filter made from its neighbours' Gram matrix G: I - 3 E^2 + 2 E^3, where E
    //! = edge (G + edge I)^-1. That falls smoothly from 1 to 0 as an eigenvalue of G sinks
    //! through the edge, which is a little above the most that noise would show.
    void denoise(std::vector<Column>& columns) const
    {
        const std::size_t count = columns.size(), size = d_orders.size(),
                          reach = Subspace::segment / 2, hop = reach / 2;
        Numbers rows(size * count), matrix(count * count), value(count), part(count);
        for (std::size_t i = 0; i < rows.size(); ++i)
            rows[i] = d_layout.get(columns[i % count].data(), i / count);
        for (std::size_t first = 0; count && first < size; first += hop) {
            const std::size_t low = first - std::min(first, reach),
                              high = std::min(first + hop + reach, size);
            const double edge =
                1.5 * power(std::sqrt(double(high - low)) + std::sqrt(double(count)));
            for (std::size_t j = 0; j < count; ++j)
                for (std::size_t k = 0; k <= j; ++k) {
                    std::complex<double> sum = j == k ? edge : 0;
                    for (std::size_t i = low; i < high; ++i)
                        sum += rows[i * count + j] * std::conj(rows[i * count + k]);
                    matrix[j * count + k] = sum;
                }
            cholesky_factor(matrix.data(), count, edge);
            for (std::size_t i = first; i < std::min(first + hop, size); ++i) {
                std::copy_n(&rows[i * count], count, value.begin());
                part = value;
                for (const double factor : {0, -3, 2}) {
                    cholesky_solve(matrix.data(), count, part.data());
                    for (std::size_t k = 0; k < count; ++k)
                        value[k] += factor * (part[k] *= edge);
                }
                for (std::size_t k = 0; k < count; ++k)
                    d_layout.put(columns[k].data(), i, value[k]);
            }
        }
    }

private:
    static constexpr std::size_t order = tuning::subspace_order;
    using Row = Lags<order + 1>;

    const std::size_t d_length;
    const EngineKernels<S> d_kernels = EngineKernels<S>::best();
    Row d_correlation{};
    std::array<Row, order + 1> d_rows{};
    std::vector<std::size_t> d_orders; // of each tap's row, which start afresh after a gap
    Layout d_layout{};
};

} // namespace sparselms

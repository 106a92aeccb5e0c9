#include "solver/spectral_preconditioner.h"

#include "base/cholesky.h"

namespace sparselms {
namespace {

//! Each end has a constraint for each so many taps of a row, within these limits, and at
//! most this many in all rows.
constexpr std::size_t taps_per_constraint = 64, least_constraints = 8,
                      most_constraints = 32, most_unknowns = 64;
//! Added to the diagonal of their matrix, as a share of it.
constexpr double constraint_load = 1e-11;

double parzen(double u)
{
    return u < 0.5 ? 1 - 6 * u * u * (1 - u) : 2 * (1 - u) * (1 - u) * (1 - u);
}

} // namespace

SpectralPreconditioner::SpectralPreconditioner(std::size_t length, std::size_t width)
    : d_length(length), d_width(width), d_spectra(2 * length),
      d_operand(width, d_spectra.zeros()), d_product(d_operand)
{
    const std::size_t count = std::min(
        std::clamp(length / taps_per_constraint, least_constraints, most_constraints),
        most_unknowns / width);
    for (std::size_t i = 0; i < count; ++i)
        d_boundary.insert(d_boundary.end(), {length + i, d_spectra.size() - 1 - i});
}

void SpectralPreconditioner::invert(double load)
{
    const std::size_t n = d_width, lanes = d_spectra.lanes();
    Numbers matrix(n * n), column(n);
    for (std::size_t bin = 0; bin < d_spectra.size(); ++bin) {
        const std::size_t re = d_spectra.offset(bin), im = re + lanes;
        if (n == 1) {
            d_inverse[0][re] = 1 / (std::max(d_inverse[0][re], 0.0) + load);
            d_inverse[0][im] = 0;
            continue;
        }
        for (std::size_t k = 0; k < n * n; ++k)
            matrix[k] = {d_inverse[k][re] + (k % (n + 1) ? 0 : load), d_inverse[k][im]};
        cholesky_factor(matrix.data(), n, load);
        for (std::size_t j = 0; j < n; ++j) {
            for (std::size_t i = 0; i < n; ++i)
                column[i] = i == j;
            cholesky_solve(matrix.data(), n, column.data());
            for (std::size_t i = 0; i < n; ++i) {
                d_inverse[i * n + j][re] = column[i].real();
                d_inverse[i * n + j][im] = column[i].imag();
            }
        }
    }
}

void SpectralPreconditioner::prepare(const Numbers& lags, double load)
{
    lag_spectra(d_spectra, lags, d_width, parzen, d_inverse);
    invert(load);
    const std::size_t size = d_spectra.size(), count = d_boundary.size(),
                      n = count * d_width;
    d_constraints.resize(n * n);
    for (std::size_t k = 0; k < d_inverse.size(); ++k) {
        const auto* entries = d_spectra.backward(d_operand[0] = d_inverse[k]);
        for (std::size_t i = 0; i < count; ++i)
            for (std::size_t j = 0; j < count; ++j)
                d_constraints[(k / d_width * count + i) * n + k % d_width * count + j] =
                    entries[(d_boundary[i] - d_boundary[j]) & (size - 1)] / double(size);
    }
    const double least = constraint_load * d_constraints[0].real();
    for (std::size_t k = 0; k < n * n; k += n + 1)
        d_constraints[k] *= 1 + constraint_load;
    cholesky_factor(d_constraints.data(), n, least);
}

//! Leaves the samples of each lane's result in d_product.
void SpectralPreconditioner::apply(const Numbers& v,
                                   const std::complex<double>* multipliers)
{
    for (std::size_t lane = 0; lane < d_width; ++lane) {
        auto* samples = d_spectra.samples(d_operand[lane]);
        for (std::size_t i = 0; i < d_length; ++i)
            samples[i] = v[i * d_width + lane];
        std::fill(d_operand[lane].begin() + 2 * d_length, d_operand[lane].end(), 0);
        for (std::size_t i = 0; multipliers && i < d_boundary.size(); ++i)
            samples[d_boundary[i]] = *multipliers++;
        d_spectra.forward(d_operand[lane]);
    }
    for (std::size_t k = 0; k < d_inverse.size(); ++k)
        d_spectra.convolve(d_product[k / d_width], k % d_width > 0,
                           1 / double(d_spectra.size()), d_inverse[k],
                           d_operand[k % d_width]);
    for (Bins& bins : d_product)
        d_spectra.backward(bins);
}

void SpectralPreconditioner::operator()(const Numbers& v, Numbers& result)
{
    apply(v, nullptr);
    Numbers multipliers;
    for (Bins& bins : d_product)
        for (const std::size_t place : d_boundary)
            multipliers.push_back(-d_spectra.samples(bins)[place]);
    cholesky_solve(d_constraints.data(), multipliers.size(), multipliers.data());
    apply(v, multipliers.data());
    for (std::size_t lane = 0; lane < d_width; ++lane)
        for (std::size_t i = 0; i < d_length; ++i)
            result[i * d_width + lane] = d_spectra.samples(d_product[lane])[i];
}

} // namespace sparselms

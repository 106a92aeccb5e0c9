#include "engines/least_squares/normal_equations.h"

#include "base/cholesky.h"
#include "base/conjugate_gradients.h"
#include "base/convolution_matrix.h"

#include <utility>

namespace sparselms {
namespace {

//! What a solve leaves undone stays in g, for the next.
constexpr int most_steps = 200;

double parzen(double u)
{
    return u < 0.5 ? 1 - 6 * u * u * (1 - u) : 2 * (1 - u) * (1 - u) * (1 - u);
}

} // namespace

NormalEquations::NormalEquations(std::size_t length, std::size_t width)
    : d_length(length), d_width(width), d_fft(power_of_two(2 * length)),
      d_head(width * d_fft.size()), d_tail(d_head), d_operand(d_head), d_sum(d_head),
      d_toeplitz(width * d_head.size()), d_preconditioner(d_toeplitz)
{
    clear();
}

void NormalEquations::clear()
{
    d_gradient = Numbers(d_length * d_width);
    d_correlation = Numbers(d_width * d_gradient.size());
    d_error_energy = 0;
    d_begun = false;
}

double NormalEquations::input_energy() const
{
    double sum = 0;
    for (std::size_t lane = 0; lane < d_width; ++lane)
        sum += d_correlation[lane * d_gradient.size() + lane].real();
    return sum / double(d_width);
}

void NormalEquations::transform(const Numbers& frames, std::size_t first, std::size_t count,
                                Numbers& spectra)
{
    for (std::size_t lane = 0; lane < d_width; ++lane)
        std::copy_n(d_fft.forward(count,
                                  [&](std::size_t i) {
                                      return frames[in_lane(first + i, lane, d_width)];
                                  }),
                    d_fft.size(), &spectra[lane * d_fft.size()]);
}

void NormalEquations::taps_to_spectra(const Numbers& v, double scale, Numbers& spectra)
{
    for (std::size_t lane = 0; lane < d_width; ++lane)
        std::copy_n(
            d_fft.forward(d_length,
                          [&](std::size_t i) { return v[i * d_width + lane] * scale; }),
            d_fft.size(), &spectra[lane * d_fft.size()]);
}

void NormalEquations::spectra_to_taps(const Numbers& spectra, Numbers& v)
{
    const std::size_t size = d_fft.size();
    for (std::size_t lane = 0; lane < d_width; ++lane) {
        const auto* lags =
            d_fft.backward(size, [&](std::size_t m) { return spectra[lane * size + m]; });
        for (std::size_t i = 0; i < d_length; ++i)
            v[i * d_width + lane] = lags[i];
    }
}

//! Adds other[s] conj(x[s - l]) for each s from `first` on. `other` has frames of `width`.
void NormalEquations::correlate(const Numbers& x, const Numbers& other, std::size_t width,
                                std::size_t first, Numbers& sums)
{
    const std::size_t size = d_fft.size(), reach = d_length - 1,
                      frames = x.size() / d_width;
    std::vector<Numbers> products(width, Numbers(d_operand.size()));
    while (first < frames) {
        const std::size_t lead = std::min(first, reach), from = first - lead,
                          count = std::min(frames - first, size - reach) + lead;
        transform(x, from, count, d_operand);
        for (std::size_t k = 0; k < width; ++k) {
            const auto* spectrum = d_fft.forward(count, [&](std::size_t i) {
                return i < lead ? 0 : other[in_lane(from + i, k, width)];
            });
            for (std::size_t at = 0; at < d_operand.size(); at += size)
                for (std::size_t m = 0; m < size; ++m)
                    products[k][at + m] += spectrum[m] * std::conj(d_operand[at + m]);
        }
        first = from + count;
    }
    Numbers lags(d_gradient.size());
    for (std::size_t k = 0; k < width; ++k) {
        spectra_to_taps(products[k], lags);
        for (std::size_t i = 0; i < lags.size(); ++i)
            sums[k * lags.size() + i] += lags[i] / double(size);
    }
}

void NormalEquations::add(double kept, const Numbers& x, const Numbers& errors)
{
    const std::size_t reach = d_length - 1;
    for (Numbers* sums : {&d_correlation, &d_gradient})
        for (auto& sum : *sums)
            sum *= kept;
    correlate(x, x, d_width, d_begun ? reach : 0, d_correlation);
    correlate(x, errors, 1, reach, d_gradient);
    d_error_energy = kept * d_error_energy + real_dot(errors, errors);

    if (std::exchange(d_begun, true))
        for (auto& bin : d_head)
            bin *= std::sqrt(kept);
    else
        transform(x, 0, reach, d_head);
    transform(x, errors.size() - reach, reach, d_tail);
}

//! Each is the lags from 0 on, of which the first counts half, plus its conjugate
//! transpose.
template <class F>
void NormalEquations::spectral_matrices(F lag_window, Numbers& matrices)
{
    const std::size_t area = d_width * d_width;
    std::fill(matrices.begin(), matrices.end(), 0);
    for (std::size_t other = 0; other < d_width; ++other)
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            const auto* bins = d_fft.forward(d_length, [&](std::size_t l) {
                return d_correlation[(other * d_length + l) * d_width + lane] *
                       (l ? lag_window(double(l) / double(d_length)) : 0.5);
            });
            for (std::size_t m = 0; m < d_fft.size(); ++m) {
                matrices[m * area + lane * d_width + other] += bins[m];
                matrices[m * area + other * d_width + lane] += std::conj(bins[m]);
            }
        }
}

void NormalEquations::multiply(const Numbers& v, Numbers& product)
{
    const std::size_t size = d_fft.size(), reach = d_length - 1, area = d_width * d_width;
    const double each = 1 / double(size);
    taps_to_spectra(v, each, d_operand);
    std::fill(d_sum.begin(), d_sum.end(), 0);
    for (std::size_t k = 0; k < area; ++k) {
        auto* sum = &d_sum[k / d_width * size];
        const auto* operand = &d_operand[k % d_width * size];
        for (std::size_t m = 0; m < size; ++m)
            sum[m] += d_toeplitz[m * area + k] * operand[m];
    }
    for (const std::size_t end : {1, 2}) {
        const Numbers& edge = end == 1 ? d_head : d_tail;
        const auto* rows = d_fft.backward(size, [&](std::size_t m) {
            auto sum = edge[m] * d_operand[m];
            while ((m += size) < edge.size())
                sum += edge[m] * d_operand[m];
            return sum;
        });
        const auto* bins = d_fft.forward(end * reach, [&](std::size_t i) {
            return i < (end - 1) * reach ? 0 : rows[i] * each;
        });
        for (std::size_t at = 0; at < edge.size(); at += size)
            for (std::size_t m = 0; m < size; ++m)
                d_sum[at + m] -= std::conj(edge[at + m]) * bins[m];
    }
    spectra_to_taps(d_sum, product);
}

Numbers NormalEquations::solve(double load, const Numbers& offset, double enough)
{
    const std::size_t size = d_fft.size(), area = d_width * d_width, taps = offset.size();
    spectral_matrices([](double) { return 1.0; }, d_toeplitz);
    spectral_matrices(parzen, d_preconditioner);
    for (std::size_t m = 0; m < size; ++m) {
        for (std::size_t k = 0; k < area; k += d_width + 1)
            d_preconditioner[m * area + k] += load;
        cholesky_factor(&d_preconditioner[m * area], d_width, load);
    }

    Numbers change(taps), residual = d_gradient;
    for (std::size_t i = 0; i < taps; ++i)
        residual[i] -= load * offset[i];
    conjugate_gradients(
        change, residual, most_steps, enough,
        [&](const Numbers& v, Numbers& product) {
            multiply(v, product);
            for (std::size_t i = 0; i < taps; ++i)
                product[i] += load * v[i];
        },
        [&](const Numbers& v, Numbers& result) {
            taps_to_spectra(v, 1 / double(size), d_sum);
            for (std::size_t m = 0; m < size; ++m)
                cholesky_solve(&d_preconditioner[m * area], d_width, &d_sum[m], size);
            spectra_to_taps(d_sum, result);
        },
        [](double) {});

    d_error_energy -= real_dot(change, d_gradient);
    for (std::size_t i = 0; i < taps; ++i)
        d_gradient[i] = residual[i] + load * (offset[i] + change[i]);
    d_error_energy = std::max(d_error_energy - real_dot(change, d_gradient), 0.0);
    return change;
}

} // namespace sparselms

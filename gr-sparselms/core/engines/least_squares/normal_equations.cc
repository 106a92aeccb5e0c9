#include "engines/least_squares/normal_equations.h"

#include "base/conjugate_gradients.h"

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

NormalEquations::NormalEquations(std::size_t num_taps)
    : d_length(num_taps), d_fft(power_of_two(2 * num_taps)), d_head(d_fft.size()),
      d_tail(d_head), d_operand(d_head), d_sum(d_head)
{
    clear();
}

void NormalEquations::clear()
{
    d_correlation = d_gradient = Numbers(d_length);
    d_error_energy = 0;
    d_begun = false;
}

//! sums[l] += other[s] conj(x[s - l]) for each s from `first` on.
void NormalEquations::correlate(const Numbers& x, const Numbers& other, std::size_t first,
                                Numbers& sums)
{
    const std::size_t size = d_fft.size(), reach = d_length - 1;
    std::fill(d_sum.begin(), d_sum.end(), 0);
    while (first < x.size()) {
        const std::size_t lead = std::min(first, reach), from = first - lead,
                          count = std::min(x.size() - first, size - reach) + lead;
        std::copy_n(d_fft.forward(count, [&](std::size_t i) { return x[from + i]; }), size,
                    d_operand.begin());
        const auto* spectrum = d_fft.forward(
            count, [&](std::size_t i) { return i < lead ? 0 : other[from + i]; });
        for (std::size_t m = 0; m < size; ++m)
            d_sum[m] += spectrum[m] * std::conj(d_operand[m]);
        first = from + count;
    }
    const auto* lags = d_fft.backward(size, [&](std::size_t m) { return d_sum[m]; });
    for (std::size_t l = 0; l < d_length; ++l)
        sums[l] += lags[l] / double(size);
}

void NormalEquations::add(double kept, const Numbers& x, const Numbers& errors)
{
    const std::size_t reach = d_length - 1;
    for (std::size_t l = 0; l < d_length; ++l) {
        d_correlation[l] *= kept;
        d_gradient[l] *= kept;
    }
    correlate(x, x, d_begun ? reach : 0, d_correlation);
    correlate(x, errors, reach, d_gradient);
    d_error_energy = kept * d_error_energy + real_dot(errors, errors);

    const auto edge = [&](std::size_t first, Numbers& to) {
        std::copy_n(d_fft.forward(reach, [&](std::size_t i) { return x[first + i]; }),
                    to.size(), to.begin());
    };
    if (std::exchange(d_begun, true))
        for (auto& bin : d_head)
            bin *= std::sqrt(kept);
    else
        edge(0, d_head);
    edge(x.size() - reach, d_tail);
}

template <class F>
std::vector<double> NormalEquations::spectrum(F lag_window)
{
    const auto* bins = d_fft.forward(d_length, [&](std::size_t l) {
        return d_correlation[l] * (l ? 2 * lag_window(double(l) / double(d_length)) : 1);
    });
    std::vector<double> powers(d_fft.size());
    std::transform(bins, bins + powers.size(), powers.begin(),
                   [](auto z) { return z.real(); });
    return powers;
}

void NormalEquations::multiply(const Numbers& v, Numbers& product)
{
    const std::size_t size = d_fft.size(), reach = d_length - 1;
    const double each = 1 / double(size);
    const auto* bins = d_fft.forward(d_length, [&](std::size_t i) { return v[i] * each; });
    for (std::size_t m = 0; m < size; ++m)
        d_sum[m] = d_toeplitz[m] * (d_operand[m] = bins[m]);
    for (const std::size_t end : {1, 2}) {
        const Numbers& edge = end == 1 ? d_head : d_tail;
        const auto* rows =
            d_fft.backward(size, [&](std::size_t m) { return edge[m] * d_operand[m]; });
        bins = d_fft.forward(end * reach, [&](std::size_t i) {
            return i < (end - 1) * reach ? 0 : rows[i] * each;
        });
        for (std::size_t m = 0; m < size; ++m)
            d_sum[m] -= std::conj(edge[m]) * bins[m];
    }
    std::copy_n(d_fft.backward(size, [&](std::size_t m) { return d_sum[m]; }), d_length,
                product.begin());
}

Numbers NormalEquations::solve(double load, const Numbers& offset, double enough)
{
    d_toeplitz = spectrum([](double) { return 1.0; });
    std::vector<double> inverse = spectrum(parzen);
    for (double& bin : inverse)
        bin = 1 / (double(d_fft.size()) * (std::max(bin, 0.0) + load));

    Numbers change(d_length), residual = d_gradient;
    for (std::size_t i = 0; i < d_length; ++i)
        residual[i] -= load * offset[i];
    conjugate_gradients(
        change, residual, most_steps, enough,
        [&](const Numbers& v, Numbers& product) {
            multiply(v, product);
            for (std::size_t i = 0; i < d_length; ++i)
                product[i] += load * v[i];
        },
        [&](const Numbers& v, Numbers& result) {
            const auto* bins = d_fft.forward(d_length, [&](std::size_t i) { return v[i]; });
            std::copy_n(d_fft.backward(d_fft.size(),
                                       [&](std::size_t m) { return bins[m] * inverse[m]; }),
                        d_length, result.begin());
        },
        [](double) {});

    d_error_energy -= real_dot(change, d_gradient);
    for (std::size_t i = 0; i < d_length; ++i)
        d_gradient[i] = residual[i] + load * (offset[i] + change[i]);
    d_error_energy = std::max(d_error_energy - real_dot(change, d_gradient), 0.0);
    return change;
}

} // namespace sparselms

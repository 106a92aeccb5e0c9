#include "solver/least_squares.h"

#include "background/job.h"

namespace sparselms {

// The negative lags are the conjugate transposes of the positive ones.
void lag_spectra(const Spectra<double>& spectra, const Numbers& lags, std::size_t width,
                 double (*window)(double), std::vector<Spectra<double>::Bins>& result)
{
    const std::size_t size = spectra.size(), taps = lags.size() / width,
                      length = taps / width;
    if (result.empty())
        result.assign(width * width, spectra.zeros());
    for (std::size_t k = 0; k < result.size(); ++k) {
        const std::size_t lane = k / width, other = k % width;
        const auto *ahead = &lags[other * taps + lane],
                   *behind = &lags[lane * taps + other];
        auto* samples = spectra.samples(result[k]);
        std::fill(samples + length, samples + size + 1 - length, 0);
        samples[0] = (*ahead + std::conj(*behind)) / 2.0;
        for (std::size_t l = 1; l < length; ++l) {
            const double weight = window ? window(double(l) / double(length)) : 1;
            samples[l] = weight * ahead[l * width];
            samples[size - l] = weight * std::conj(behind[l * width]);
        }
        spectra.forward(result[k]);
    }
}

void LeastSquares::set_toeplitz(const Numbers& lags)
{
    lag_spectra(d_spectra, lags, d_width, nullptr, d_toeplitz);
}

void LeastSquares::gram(const Numbers& v, Numbers& product)
{
    SPARSELMS_ASSERT(weights.size() == d_rows && product.size() == v.size());
    d_combined = base;
    for (std::size_t i = 0; i < base.size(); ++i)
        d_combined[i] = v[i] + v.back() * base[i];
    transform_taps(base.empty() ? v.data() : d_combined.data());
    for (std::size_t lane = 0; d_toeplitz.empty() && lane < d_width; ++lane)
        std::fill(d_sums[lane].begin(), d_sums[lane].end(), 0);
    for (std::size_t k = 0; k < d_toeplitz.size(); ++k)
        d_spectra.convolve(d_sums[k / d_width], k % d_width > 0, each(), d_toeplitz[k],
                           d_taps[k % d_width]);
    for (std::size_t first = 0; first < d_rows; first += d_hop) {
        auto* const outputs = convolve_block(first) + d_reach;
        std::fill_n(d_work.begin(), 2 * d_reach, 0);
        for (std::size_t t = 0, rows = count(first); t < rows; ++t)
            outputs[t] *= weights[first + t];
        std::fill(d_work.begin() + 2 * (d_reach + count(first)), d_work.end(), 0);
        d_spectra.forward(d_work);
        correlate_block(first);
    }
    std::copy_n(read_sums(), d_result.size(), product.begin());
    if (!base.empty()) {
        product.back() = 0;
        for (std::size_t i = 0; i < base.size(); ++i)
            product.back() += std::conj(base[i]) * product[i];
    }
    for (std::size_t i = 0; real && i < product.size(); ++i)
        product[i].imag(0);
}

int LeastSquares::solve(Numbers& unknowns, Numbers& gradient,
                        const Precondition& precondition, int most_steps,
                        const std::function<bool(double)>& enough)
{
    Numbers direction(unknowns.size()), product(unknowns.size());
    int steps = 0;
    for (double last_slope = 1; steps < most_steps && !Job::abandoned();) {
        precondition(gradient, product);
        const double slope = real_dot(gradient, product), kept = slope / last_slope;
        for (std::size_t i = 0; i < direction.size(); ++i)
            direction[i] = product[i] + kept * direction[i];
        gram(direction, product);
        for (std::size_t i = 0; i < direction.size(); ++i)
            product[i] += loads[i] * direction[i];
        const double size = slope / real_dot(direction, product);
        if (!(slope > 0 && size > 0 && std::isfinite(size)))
            break;
        for (std::size_t i = 0; i < direction.size(); ++i) {
            unknowns[i] += size * direction[i];
            gradient[i] -= size * product[i];
        }
        ++steps;
        if (enough(size * slope))
            break;
        last_slope = slope;
    }
    return steps;
}

} // namespace sparselms

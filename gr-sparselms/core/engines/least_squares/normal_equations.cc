#include "engines/least_squares/normal_equations.h"

#include "base/cholesky.h"
#include "base/conjugate_gradients.h"
#include "base/convolution_matrix.h"

#include <utility>

namespace sparselms {
namespace {

//! Each fence has a tap for each so many of a row, within these limits, and at most this
//! many unknowns in all rows.
constexpr std::size_t taps_per_post = 64, least_posts = 8, most_posts = 32,
                      most_unknowns = 64;
//! Added to the diagonal of their matrix, as a share of it.
constexpr double fence_load = 1e-11;

double parzen(double u)
{
    return u < 0.5 ? 1 - 6 * u * u * (1 - u) : 2 * (1 - u) * (1 - u) * (1 - u);
}

} // namespace

NormalEquations::NormalEquations(std::size_t length, std::size_t width)
    : d_length(length), d_width(width), d_spectra(2 * length),
      d_fading(d_spectra.size() / 2), d_work(d_spectra.zeros()), d_seam(width, d_work),
      d_operand(d_seam), d_sum(d_seam), d_toeplitz(width * width, d_work),
      d_preconditioner(d_toeplitz)
{
    const std::size_t posts = std::min(
        std::clamp(length / taps_per_post, least_posts, most_posts), most_unknowns / width);
    for (std::size_t i = 0; i < posts; ++i)
        d_posts.insert(d_posts.end(), {length + i, d_spectra.size() - 1 - i});
}

void NormalEquations::clear(double forgetting)
{
    if (std::exchange(d_forgetting, forgetting) != forgetting)
        for (std::size_t i = 0; i < d_fading.size(); ++i)
            d_fading[i] = std::pow(forgetting, double(d_fading.size() - 1 - i) / 2);
    d_gradient.assign(d_length * d_width, 0);
    d_correlation.assign(d_width * d_gradient.size(), 0);
    d_weight = d_error_energy = 0;
    d_head.clear();
}

double NormalEquations::input_energy() const
{
    double sum = 0;
    for (std::size_t lane = 0; lane < d_width; ++lane)
        sum += d_correlation[lane * d_gradient.size() + lane].real();
    return sum / double(d_width);
}

// Weighting x and e by sqrt(forgetting) a sample keeps R's structure. Chunks of half the
// transform's size are transformed once, and joined to the next in the frequency domain.
template <class S>
void NormalEquations::add(const S* x, const S* errors, const char* known, std::size_t count)
{
    const std::size_t hop = d_fading.size(), reach = d_length - 1, end = reach + count;
    // Of the frames from `first` on, at the places from `place` to `last`.
    const auto transform = [&](Lanes& lanes, std::size_t first, std::size_t place,
                               std::size_t last) {
        const double scale =
            std::pow(d_forgetting, double(end - first - (last - place)) / 2);
        const double* fading = d_fading.data() + (hop - last);
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.forward(lanes[lane], place, last, [&](std::size_t i) {
                return Wide<S>(x[in_lane(first + i - place, lane, d_width)]) *
                       (scale * fading[i]);
            });
        return std::pair(scale, fading);
    };
    const auto copy = [&](Numbers& frames, std::size_t first) {
        const double scale = std::pow(d_forgetting, double(count - first) / 2);
        frames.resize(reach * d_width);
        for (std::size_t i = 0; i < reach; ++i)
            for (std::size_t k = i * d_width; k < (i + 1) * d_width; ++k)
                frames[k] =
                    Wide<S>(x[first * d_width + k]) * (scale * d_fading[hop - reach + i]);
    };
    // The sums' spectra lie where the next solve will make its own.
    Lanes &later = d_seam, &window = d_operand, &correlation = d_toeplitz,
          &gradient = d_sum;
    const auto correlate = [&](bool first) {
        for (std::size_t k = 0; k < correlation.size(); ++k)
            d_spectra.correlate(correlation[k], !first, 1, later[k / d_width],
                                window[k % d_width]);
    };

    const double kept = std::pow(d_forgetting, double(count));
    const bool begins = d_head.empty();
    for (auto& sample : d_head)
        sample *= std::sqrt(kept);
    d_weight *= kept;
    d_error_energy *= kept;
    transform(later, 0, hop - reach, hop);
    if (begins) {
        copy(d_head, 0);
        window = later;
        correlate(true);
    }
    for (std::size_t first = 0; first < count; first += hop) {
        const std::size_t size = std::min(hop, count - first);
        std::swap(window, later);
        const auto [scale, fading] = transform(later, reach + first, 0, size);
        double weight = 0, energy = 0;
        d_spectra.forward(d_work, 0, size,
                          [&, scale = scale, fading = fading](std::size_t i) {
                              const double own = scale * fading[i];
                              const Wide<S> error = Wide<S>(errors[first + i]) * own;
                              weight += known[first + i] ? own * own : 0;
                              energy += power(error);
                              return error;
                          });
        d_weight += weight;
        d_error_energy += energy;
        for (std::size_t lane = 0; lane < d_width; ++lane) {
            d_spectra.join(window[lane], later[lane]);
            d_spectra.correlate(gradient[lane], first > 0, 1, d_work, window[lane]);
        }
        correlate(first == 0 && !begins);
    }
    add_lags(gradient.data(), kept, d_gradient.data());
    for (std::size_t other = 0; other < d_width; ++other)
        add_lags(&correlation[other * d_width], kept,
                 &d_correlation[other * d_gradient.size()]);
    copy(d_tail, count);
}

void NormalEquations::add_lags(Bins* spectra, double kept, std::complex<double>* sums)
{
    const double each = 1 / double(d_spectra.size());
    for (std::size_t lane = 0; lane < d_width; ++lane, ++sums) {
        const auto* lags = d_spectra.backward(spectra[lane]);
        for (std::size_t i = 0; i < d_length; ++i)
            sums[i * d_width] = kept * sums[i * d_width] + each * lags[i];
    }
}

//! The negative lags are the conjugate transposes of the positive ones.
template <class F>
void NormalEquations::spectral_matrices(const Numbers& sums, F lag_window,
                                        Lanes& matrices) const
{
    const std::size_t size = d_spectra.size();
    const double per_lag = 1 / double(d_length);
    for (std::size_t k = 0; k < matrices.size(); ++k) {
        const std::size_t lane = k / d_width, other = k % d_width;
        const auto *ahead = &sums[other * d_gradient.size() + lane],
                   *behind = &sums[lane * d_gradient.size() + other];
        auto* lags = d_spectra.samples(matrices[k]);
        std::fill(lags + d_length, lags + size + 1 - d_length, 0);
        lags[0] = (*ahead + std::conj(*behind)) / 2.0;
        for (std::size_t l = 1; l < d_length; ++l) {
            const double weight = lag_window(double(l) * per_lag);
            lags[l] = weight * ahead[l * d_width];
            lags[size - l] = weight * std::conj(behind[l * d_width]);
        }
        d_spectra.forward(matrices[k]);
    }
}

void NormalEquations::invert(Lanes& matrices, double load) const
{
    const std::size_t n = d_width, lanes = d_spectra.lanes();
    Numbers matrix(n * n), column(n);
    for (std::size_t bin = 0; bin < d_spectra.size(); ++bin) {
        const std::size_t re = d_spectra.offset(bin), im = re + lanes;
        if (n == 1) {
            matrices[0][re] = 1 / (std::max(matrices[0][re], 0.0) + load);
            matrices[0][im] = 0;
            continue;
        }
        for (std::size_t k = 0; k < n * n; ++k)
            matrix[k] = {matrices[k][re] + (k % (n + 1) ? 0 : load), matrices[k][im]};
        cholesky_factor(matrix.data(), n, load);
        for (std::size_t j = 0; j < n; ++j) {
            for (std::size_t i = 0; i < n; ++i)
                column[i] = i == j;
            cholesky_solve(matrix.data(), n, column.data());
            for (std::size_t i = 0; i < n; ++i) {
                matrices[i * n + j][re] = column[i].real();
                matrices[i * n + j][im] = column[i].imag();
            }
        }
    }
}

//! Factors the preconditioner's entries between the posts.
void NormalEquations::build_fence()
{
    const std::size_t size = d_spectra.size(), posts = d_posts.size(), n = posts * d_width;
    d_fence.resize(n * n);
    for (std::size_t k = 0; k < d_preconditioner.size(); ++k) {
        const auto* lags = d_spectra.backward(d_work = d_preconditioner[k]);
        for (std::size_t i = 0; i < posts; ++i)
            for (std::size_t j = 0; j < posts; ++j)
                d_fence[(k / d_width * posts + i) * n + k % d_width * posts + j] =
                    lags[(d_posts[i] - d_posts[j]) & (size - 1)] / double(size);
    }
    const double load = fence_load * d_fence[0].real();
    for (std::size_t k = 0; k < n * n; k += n + 1)
        d_fence[k] *= 1 + fence_load;
    cholesky_factor(d_fence.data(), n, load);
}

// The inverse spectrum alone would spread the result beyond both ends of the taps, and to
// cut that off would leak from x's weak frequencies into its strong ones. Forces at a fence
// of places beyond each end hold it to zero there, which takes a third of the steps.
void NormalEquations::precondition(const Numbers& v, Numbers& result)
{
    apply(d_preconditioner, v);
    Numbers forces;
    for (Bins& bins : d_sum) {
        const auto* spread = d_spectra.backward(bins);
        for (const std::size_t post : d_posts)
            forces.push_back(-spread[post]);
    }
    cholesky_solve(d_fence.data(), forces.size(), forces.data());
    apply(d_preconditioner, v, forces.data());
    read_sum(result);
}

//! Leaves v's spectra in d_operand, and the product's in d_sum.
void NormalEquations::apply(const Lanes& matrices, const Numbers& v,
                            const std::complex<double>* at_posts)
{
    const double each = 1 / double(d_spectra.size());
    for (std::size_t lane = 0; lane < d_width; ++lane) {
        auto* samples = d_spectra.samples(d_operand[lane]);
        for (std::size_t i = 0; i < d_length; ++i)
            samples[i] = each * v[i * d_width + lane];
        std::fill(d_operand[lane].begin() + 2 * d_length, d_operand[lane].end(), 0);
        for (std::size_t i = 0; at_posts && i < d_posts.size(); ++i)
            samples[d_posts[i]] = each * *at_posts++;
        d_spectra.forward(d_operand[lane]);
    }
    for (std::size_t k = 0; k < matrices.size(); ++k)
        d_spectra.convolve(d_sum[k / d_width], k % d_width > 0, 1, matrices[k],
                           d_operand[k % d_width]);
}

//! Makes d_seam, and d_toeplitz for the ring.
void NormalEquations::close_ring()
{
    const std::size_t reach = d_length - 1;
    for (std::size_t lane = 0; lane < d_width; ++lane) {
        const auto at = [&](const Numbers& frames, std::size_t i) {
            return frames[in_lane(i, lane, d_width)];
        };
        d_spectra.forward(d_operand[lane], 0, reach,
                          [&](std::size_t i) { return at(d_tail, i); });
        d_spectra.forward(d_seam[lane], reach, 2 * reach,
                          [&](std::size_t i) { return at(d_head, i - reach); });
    }
    d_ring = d_correlation;
    for (std::size_t other = 0; other < d_width; ++other) {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            d_spectra.correlate(d_sum[lane], 0, 1, d_seam[other], d_operand[lane]);
        add_lags(d_sum.data(), 1, &d_ring[other * d_gradient.size()]);
    }
    for (std::size_t lane = 0; lane < d_width; ++lane)
        for (std::size_t i = 0; i < d_work.size(); ++i)
            d_seam[lane][i] += d_operand[lane][i];
    spectral_matrices(d_ring, [](double) { return 1.0; }, d_toeplitz);
}

//! Takes the rows that cross the seam out of apply()'s product.
void NormalEquations::subtract_seam()
{
    const std::size_t reach = d_length - 1;
    for (std::size_t lane = 0; lane < d_width; ++lane)
        d_spectra.convolve(d_work, lane > 0, 1, d_seam[lane], d_operand[lane]);
    d_spectra.backward(d_work);
    std::fill_n(d_work.begin(), 2 * reach, 0);
    std::fill(d_work.begin() + 4 * reach, d_work.end(), 0);
    d_spectra.forward(d_work);
    for (std::size_t lane = 0; lane < d_width; ++lane)
        d_spectra.correlate(d_sum[lane], 1, -1 / double(d_spectra.size()), d_work,
                            d_seam[lane]);
}

void NormalEquations::read_sum(Numbers& v)
{
    for (std::size_t lane = 0; lane < d_width; ++lane) {
        const auto* lags = d_spectra.backward(d_sum[lane]);
        for (std::size_t i = 0; i < d_length; ++i)
            v[i * d_width + lane] = lags[i];
    }
}

Numbers NormalEquations::solve(double load, const Numbers& offset, double enough,
                               int most_steps)
{
    const std::size_t taps = offset.size();
    close_ring();
    spectral_matrices(d_correlation, [](double u) { return parzen(u); }, d_preconditioner);
    invert(d_preconditioner, load);
    build_fence();

    Numbers change(taps), residual = d_gradient;
    for (std::size_t i = 0; i < taps; ++i)
        residual[i] -= load * offset[i];
    d_steps = 0;
    conjugate_gradients(
        change, residual, most_steps, enough,
        [&](const Numbers& v, Numbers& product) {
            apply(d_toeplitz, v);
            subtract_seam();
            read_sum(product);
            for (std::size_t i = 0; i < taps; ++i)
                product[i] += load * v[i];
        },
        [&](const Numbers& v, Numbers& result) { precondition(v, result); },
        [&](double) { ++d_steps; });

    d_error_energy -= real_dot(change, d_gradient);
    for (std::size_t i = 0; i < taps; ++i)
        d_gradient[i] = residual[i] + load * (offset[i] + change[i]);
    d_error_energy = std::max(d_error_energy - real_dot(change, d_gradient), 0.0);
    return change;
}

#define SPARSELMS_ADD(S)                                                                   \
    template void NormalEquations::add(const S*, const S*, const char*, std::size_t)
SPARSELMS_ADD(float);
SPARSELMS_ADD(double);
SPARSELMS_ADD(std::complex<float>);
SPARSELMS_ADD(std::complex<double>);

} // namespace sparselms

#include "filters/equalizer/channel_fit.h"

#include "filters/equalizer/sparse_learning.h"

#include <numeric>

namespace sparselms::equalizer {
namespace {

using Complex = std::complex<double>;

//! An echo is looked for while this share of the training overlaps it.
constexpr double least_overlap = 0.25;
//! Before any data, the noise is this share of the input's power.
constexpr double first_noise = 0.3;
//! The equalizer's design is one solve, and so must go further than a round of the
//! estimate.
constexpr Effort design_effort{1024, 1e-5};
//! The taps are never taken to use up more than this share of the rows.
constexpr double most_freedom = 0.9;

std::size_t overlapping(std::size_t lags, std::size_t count)
{
    return std::min(lags, std::size_t((1 - least_overlap) * double(count)));
}

} // namespace

//! Of one lane, by sparse Bayesian learning. Symbols outside the training are noise to it.
class ChannelFit::Estimate
{
public:
    Estimate(ChannelFit& owner, std::size_t lane, std::size_t count)
        : d_owner(owner), d_count(count)
    {
        const std::size_t hop = owner.d_shape.hop,
                          first = owner.d_shape.forward + hop - 1 - lane;
        for (std::size_t t = 0; t < d_rows; ++t)
            d_input[t] = owner.d_samples[first + t * hop - owner.d_lead * hop];
        d_errors = d_input;
        d_power = real_dot(d_input, d_input) / double(d_rows);
        d_noise = first_noise * d_power;
    }

    Lane run()
    {
        if (!(d_power > 0 && std::isfinite(d_power)))
            return {d_taps, 0};
        for (std::size_t i = 0; i < d_length; ++i)
            d_variances[i] = unit() * d_prior.revise(i, 0, 1e9);
        learn_until_settled(d_noise, [&] {
            weigh();
            fit_taps();
            revise();
        });
        measure_offset();
        d_owner.d_freedom = std::max(d_owner.d_freedom, d_freedom);
        return {d_taps, d_noise / (1 - d_freedom)};
    }

private:
    //! The variance at which one tap would give the input's power.
    double unit() const { return d_power / d_owner.d_symbol_power; }

    //! In row t, tap i sees symbol t + shift() - i.
    std::ptrdiff_t shift() const
    {
        return std::ptrdiff_t(d_owner.d_delay + d_owner.d_precursors - d_owner.d_lead);
    }

    //! Of the values whose running `sums` these are, from `first` up to `end`.
    static double sum(const Reals& sums, std::ptrdiff_t first, std::ptrdiff_t end)
    {
        const auto at = [&](std::ptrdiff_t k) {
            return sums[std::size_t(
                std::clamp<std::ptrdiff_t>(k, 0, std::ptrdiff_t(sums.size()) - 1))];
        };
        return at(end) - at(first);
    }
    static Reals running_sums(const Reals& values)
    {
        Reals sums(values.size() + 1);
        std::partial_sum(values.begin(), values.end(), sums.begin() + 1);
        return sums;
    }

    //! A row counts for less the more of it comes from symbols that are not known.
    void weigh()
    {
        const auto count = std::ptrdiff_t(d_count);
        const double symbol = d_owner.d_symbol_power;
        Reals sums = running_sums(d_variances);
        for (std::size_t t = 0; t < d_rows; ++t) {
            const auto end = std::ptrdiff_t(t) + shift() + 1;
            const double unknown = std::max(sums.back() - sum(sums, end - count, end), 0.0);
            d_solver.weights[t] = d_noise / (d_noise + symbol * unknown);
        }
        sums = running_sums(d_solver.weights);
        d_weight = sums.back();
        for (std::size_t i = 0; i < d_length; ++i) {
            const auto first = std::ptrdiff_t(i) - shift();
            d_energies[i] = symbol * sum(sums, first, first + count);
            d_solver.loads[i] = d_noise / d_variances[i];
        }
    }

    //! To the taps that the present prior makes likeliest.
    void fit_taps()
    {
        Reals jacobi(d_length);
        for (std::size_t i = 0; i < d_length; ++i)
            jacobi[i] = 1 / (d_energies[i] + d_solver.loads[i]);
        descend(d_solver, d_errors, jacobi, d_noise, d_taps);
        d_solver.multiply(d_taps.data(), d_errors);
        for (std::size_t t = 0; t < d_rows; ++t)
            d_errors[t] = d_input[t] - d_errors[t];
    }

    //! The share of a tap that the data decide. The other taps use up some of the rows.
    double known(std::size_t i) const
    {
        const double energy = (1 - d_freedom) * d_energies[i];
        return energy / (energy + d_solver.loads[i]);
    }

    void revise()
    {
        for (int pass = 0; pass < 4; ++pass) {
            double used = 0;
            for (std::size_t i = 0; i < d_length; ++i)
                used += known(i);
            d_freedom = (d_freedom + std::min(used / d_weight, most_freedom)) / 2;
        }
        double cost = 0;
        for (std::size_t t = 0; t < d_rows; ++t)
            cost += power(d_solver.weights[t] * d_errors[t]);
        d_noise = std::max(cost / (d_weight * (1 - d_freedom)), least_noise * d_power);
        for (std::size_t i = 0; i < d_length; ++i)
            if (d_energies[i] > 0)
                d_variances[i] =
                    unit() *
                    d_prior.revise(i, power(d_taps[i] / known(i)) / unit(),
                                   d_noise / ((1 - d_freedom) * d_energies[i] * unit()));
    }

    void measure_offset()
    {
        double centre = 0;
        for (std::size_t t = 0; t < d_rows; ++t)
            centre += d_solver.weights[t] * double(t) / d_weight;
        for (std::size_t t = 0; t < d_rows; ++t) {
            const Complex derivative =
                (d_input[t] - d_errors[t]) * Complex(0, double(t) - centre);
            const double weight = d_solver.weights[t] / d_noise;
            d_owner.d_slope += weight * std::real(d_errors[t] * std::conj(derivative));
            d_owner.d_curvature += weight * (1 - d_freedom) * power(derivative);
        }
    }

    ChannelFit& d_owner;
    LeastSquares& d_solver = d_owner.d_solver;
    const std::size_t d_count, d_rows = d_owner.d_rows, d_length = d_owner.d_length;
    GrowingPrior d_prior{d_length, d_owner.d_precursors, d_owner.d_precursors + 1,
                         d_solver.real ? 0.5 : 1};
    Numbers d_input = Numbers(d_rows), d_errors, d_taps = Numbers(d_length);
    Reals d_variances = Reals(d_length), d_energies = d_variances;
    double d_power, d_noise, d_weight = 0, d_freedom = 0;
};

ChannelFit::ChannelFit(const Shape& shape, const Numbers& samples, std::size_t count)
    : d_shape(shape), d_samples(samples),
      d_span((shape.forward + shape.hop - 1) / shape.hop), d_delay(shape.main / shape.hop),
      d_precursors(overlapping(d_span - 1 - d_delay, count)),
      d_length(d_precursors + 1 +
               overlapping(std::max(d_delay + shape.feedback, d_span - d_delay), count)),
      d_lead(std::min(d_delay + d_precursors, shape.forward / shape.hop)),
      d_rows(d_lead + count)
{
    d_solver.real = !shape.complex;
    d_solver.weights.resize(d_rows);
    d_solver.loads.resize(d_length);
}

bool ChannelFit::estimate(const Numbers& symbols)
{
    const std::size_t count = symbols.size(),
                      skipped = d_lead + d_length - 1 - d_delay - d_precursors;
    d_solver.assign(d_rows, [&](std::size_t k) {
        return k - skipped < count ? symbols[k - skipped] : Complex();
    });
    d_symbol_power = real_dot(symbols, symbols) / double(count);
    d_freedom = d_slope = d_curvature = 0;
    d_lanes.clear();
    for (std::size_t lane = 0; d_symbol_power > 0 && lane < d_shape.hop; ++lane)
        d_lanes.push_back(Estimate(*this, lane, count).run());
    return d_curvature > 0 && std::isfinite(d_curvature);
}

ChannelFit::Offset ChannelFit::offset() const
{
    return {d_slope / d_curvature, power(d_slope) / d_curvature};
}

double ChannelFit::optimism() const { return 1 / power(1 - d_freedom); }

// The channel and the forward taps together should give 1 at the cursor, and 0 at every
// other lag that no feedback tap reaches. That is least squares, with the noise as its
// load.
Numbers ChannelFit::mmse_taps() const
{
    const std::size_t hop = d_shape.hop, cursor = d_delay + d_precursors,
                      lags = d_span + d_length - 1;
    LeastSquares design(d_span, hop);
    design.real = !d_shape.complex;
    design.assign(lags, [&](std::size_t k) {
        const std::size_t i = k / hop - (d_span - 1);
        return i < d_length ? d_lanes[hop - 1 - k % hop].taps[i] : Complex();
    });
    for (std::size_t lag = 0; lag < lags; ++lag)
        design.weights.push_back(lag <= cursor || lag > cursor + d_shape.feedback);

    Reals jacobi(d_span * hop);
    double noise = largest<double>;
    for (std::size_t i = 0; i < jacobi.size(); ++i) {
        const Lane& lane = d_lanes[i % hop];
        design.loads.push_back(lane.noise / d_symbol_power);
        if (i < hop && lane.noise > 0) {
            jacobi[i] = 1 / (real_dot(lane.taps, lane.taps) + design.loads[i]);
            noise = std::min(noise, design.loads[i] * jacobi[i]);
        } else if (i < d_shape.forward) {
            jacobi[i] = jacobi[i % hop];
        }
    }
    Numbers taps(jacobi.size()), response(lags);
    response[cursor] = 1; // the wanted one
    descend(design, response, jacobi, noise, taps, design_effort);
    design.multiply(taps.data(), response);
    response.resize(cursor + 1 + d_shape.feedback);
    taps.resize(d_shape.forward);
    for (std::size_t lag = cursor + 1; lag < response.size(); ++lag)
        taps.push_back(design.real ? -response[lag].real() : -response[lag]);
    return taps;
}

} // namespace sparselms::equalizer

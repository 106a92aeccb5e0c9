#include "engines/auto/fit.h"

#include "background/job.h"

#include <utility>

namespace sparselms {
namespace {

using namespace tuning;

//! The noise is at least this share of the signal, which is above the FFTs' rounding.
constexpr double least_noise = 1e-14;

//! One solve of a fit: passes that revise its weights, its taps and its prior.
class Reweighting
{
public:
    Reweighting(Fit& fit, const FitWindow& window, FitSpace& space)
        : d_fit(fit), d_window(window), d_taps(fit.base.size()),
          d_length(d_taps / window.width), d_rows(window.d.size()),
          d_seen(d_rows + d_length - 1 - window.unseen), d_nats(window.complex ? 1 : 0.5),
          d_known(double(std::count(window.known, window.known + d_rows, true))),
          d_solver(space.solver), d_squares(space.squares), d_model(space.model),
          d_prior_work(space.prior), d_weights(d_rows), d_plain_weights(d_rows)
    {
        d_solver.assign(d_rows, [&](std::size_t s) { return window.x[s]; });
        d_squares.assign(d_rows, [&](std::size_t s) { return power(window.x[s]); });
        d_solver.base = fit.base;
        d_solver.real = !window.complex;
        d_solver.multiply(fit.base.data(), d_base_output);
        find_errors();
        d_input_power = real_dot(window.x, window.x) / double(d_seen * window.width);
        d_floor = least_noise * mean([&](std::size_t t) {
                      return power(window.d[t]) + power(d_base_output[t]);
                  });
    }

    double run()
    {
        if (!(d_input_power > 0 && d_floor > 0 && d_window.known[d_rows - 1]))
            return 0;
        if (d_fit.variances.empty()) {
            d_fit.prior = SparsePrior(d_taps, unexplained());
            d_fit.variances = d_fit.prior.variances();
        }
        const std::size_t old = std::exchange(d_fit.samples, d_rows);
        const double misfit = weigh();
        if (!(old && new_outliers(old) && explain_outliers(misfit)))
            converge([&] { return weigh(); });
        const std::size_t first = d_rows - std::min(d_rows, std::size_t(lasting));
        d_fit.newest_error =
            mean([&](std::size_t t) { return t < first ? 0 : power(d_errors[t]); }) *
            d_known / double(d_rows - first);
        return d_work;
    }

private:
    template <class F>
    double mean(F value) const
    {
        double sum = 0;
        for (std::size_t t = 0; t < d_rows; ++t)
            sum += d_window.known[t] ? value(t) : 0;
        return sum / d_known;
    }

    //! The energy of the change that would explain all that the scaled base does not.
    double unexplained() const
    {
        const auto gain = 1.0 + d_fit.unknowns.back();
        return (d_floor + mean([&](std::size_t t) {
                    return power(d_window.d[t] - gain * d_base_output[t]);
                })) /
               d_input_power;
    }

    void find_errors()
    {
        Numbers taps(d_taps);
        for (std::size_t i = 0; i < d_taps; ++i)
            taps[i] = d_fit.tap(i);
        d_solver.multiply(taps.data(), d_errors);
        for (std::size_t t = 0; t < d_rows; ++t)
            d_errors[t] = d_window.d[t] - d_errors[t];
    }

    double weighted_error() const
    {
        return d_floor +
               mean([&](std::size_t t) { return d_weights[t] * power(d_errors[t]); });
    }

    //! A slow hum is faint in some chunks, which are no quiet moments. So the more an error
    //! follows from the last, the more neighbouring levels share their upper quartile.
    void span_hum(Reals& levels) const
    {
        std::complex<double> lagged;
        double energy = 1e-300;
        for (std::size_t t = 1; t < d_rows; ++t)
            if (d_window.known[t] && d_window.known[t - 1]) {
                energy += (power(d_errors[t]) + power(d_errors[t - 1])) / 2;
                lagged += d_errors[t] * std::conj(d_errors[t - 1]);
            }
        const double prediction_gain = 1 / std::max(1 - power(lagged / energy), 1e-9);
        const auto group =
            std::ptrdiff_t(std::min<double>(hum_chunks, prediction_gain / 4));
        for (auto first = levels.begin(); group > 1 && levels.end() - first >= group;) {
            const auto end =
                           levels.end() - first < 2 * group ? levels.end() : first + group,
                       quartile = first + (end - first) * 3 / 4;
            std::nth_element(first, quartile, end);
            std::fill(first, end, double(*quartile));
            first = end;
        }
    }

    //! Weighs each sample by the usual noise over its own. Returns the misfit, in nats.
    double weigh()
    {
        // Chunks are counted from the newest sample, and the oldest takes the rest.
        const std::size_t chunks = std::max<std::size_t>(d_rows / noise_chunk, 1);
        const auto chunk = [&](std::size_t t) {
            return std::min((d_rows - 1 - t) / noise_chunk, chunks - 1);
        };
        Reals levels(chunks), counts(chunks), clean;
        for (std::size_t t = 0; t < d_rows; ++t)
            if (d_window.known[t]) {
                levels[chunk(t)] += power(d_errors[t]);
                ++counts[chunk(t)];
            }
        for (std::size_t c = 0; c < chunks; ++c) {
            levels[c] /= std::max(counts[c], 1.0);
            if (counts[c] && (c == 0 || (c + 1) * noise_chunk + d_window.unseen <= d_rows))
                clean.push_back(levels[c]);
        }
        SPARSELMS_ASSERT(!clean.empty());
        span_hum(clean);
        const auto quartile = clean.begin() + clean.size() / 4;
        std::nth_element(clean.begin(), quartile, clean.end());
        double usual_noise = 2 * *quartile;
        // Beneath a wanted signal that stays, a few quiet chunks tell more than the rest.
        if (const auto rank = std::ptrdiff_t((4 * d_fit.freedom + usual) / noise_chunk);
            rank < quartile - clean.begin()) {
            std::nth_element(clean.begin(), clean.begin() + rank, quartile);
            usual_noise = std::min(usual_noise, 2 * loud * clean[rank]);
        }
        usual_noise += d_floor;

        // Taps that reach back to before the stream add an echo of unknown input. Its size
        // is only a guess, so such samples are left out as soon as there are enough others.
        std::fill(d_plain_weights.begin(), d_plain_weights.end(), 1);
        const std::size_t unseen = d_window.unseen, width = d_window.width,
                          first_count = std::min(tick_length, d_seen) * width;
        double first_power = 0, echo = 0;
        for (std::size_t s = 0; s < first_count; ++s)
            first_power += power(d_window.x[unseen * width + s]) / double(first_count);
        for (std::size_t t = unseen, end = d_taps; t-- > 0; end -= width) {
            for (std::size_t i = end - width; i < end; ++i)
                echo += first_power * (power(d_fit.tap(i)) + d_fit.variances[i]);
            if (t < d_rows)
                d_plain_weights[t] = d_rows > unseen + d_taps
                                         ? least_noise
                                         : usual_noise / (usual_noise + echo);
        }

        double logs = 0, last = 1, last_log = 0;
        for (std::size_t t = 0; t < d_rows; ++t) {
            d_plain_weights[t] *= d_window.known[t];
            d_weights[t] = std::min(
                d_plain_weights[t],
                usual_noise / std::max({levels[chunk(t)], power(d_errors[t]) / outlier,
                                        usual_noise}));
            if (d_window.known[t])
                logs += d_weights[t] == last ? last_log
                                             : last_log = std::log(last = d_weights[t]);
        }
        return d_nats * (d_known * std::log(weighted_error()) - logs);
    }

    //! Whether the weights take away most of the error from sample `first` on.
    bool new_outliers(std::size_t first) const
    {
        double excess = 0;
        for (std::size_t t = first; t < d_rows; ++t)
            excess += (d_plain_weights[t] - 2 * d_weights[t]) * power(d_errors[t]);
        return excess > 0;
    }

    //! They may be no interference, but input of a kind that has not come before. So all
    //! samples are tried at full weight, and the result is kept if it is the likelier.
    bool explain_outliers(double misfit)
    {
        const Fit fit = d_fit;
        const Numbers errors = d_errors;
        d_weights = d_plain_weights;
        d_fit.prior.widen(weighted_error() / d_input_power);
        converge([&] { return d_nats * d_known * std::log(weighted_error()); });
        if (weigh() < misfit - d_fit.freedom)
            return true;
        d_fit = fit;
        d_errors = errors;
        return false;
    }

    template <class F>
    void converge(F reweigh)
    {
        double misfit = 0;
        for (int pass = 0; pass < most_passes && !Job::abandoned(); ++pass) {
            const double last = std::exchange(misfit, reweigh());
            if (pass >= least_passes &&
                last - misfit < pass_tolerance * (d_fit.freedom + 4))
                return;
            improve(pass == 0);
        }
    }

    //! One pass: the noise, the taps, and their prior.
    void improve(bool first)
    {
        const double total = mean([&](std::size_t t) { return d_weights[t]; }),
                     samples = d_known * total * total /
                               mean([&](std::size_t t) { return power(d_weights[t]); });
        // The share of the samples that the taps have not used up.
        const double spare = std::max(1 - d_fit.freedom / samples, least_noise_share);
        d_fit.noise = (d_floor + mean([&](std::size_t t) {
                                     return power(d_weights[t] * d_errors[t]);
                                 }) / total) /
                      spare;

        Reals information(d_taps);
        const auto* energies =
            d_squares.correlate([&](std::size_t t) { return d_weights[t]; });
        for (std::size_t i = 0; i < d_taps; ++i)
            information[i] =
                std::max(energies[i].real(), 1e-12 * total * d_known * d_input_power) *
                spare / d_fit.noise;
        d_fit.tap_noise = 1 / *std::max_element(information.begin(), information.end());
        if (first)
            d_model.correlate(d_window.x, d_weights,
                              std::min(double(d_seen), samples + double(d_length) / 2));
        d_fit.redundancy = d_model.redundancy();
        d_model.factor(information, d_fit.prior.variances(), d_fit.variances);

        solve_taps();
        const double freedom = d_fit.prior.learn(
            d_fit.unknowns, d_fit.variances, d_fit.tap_noise, unexplained() / 2, d_nats,
            d_model.coloured(), d_window.width, d_prior_work);
        d_fit.freedom = std::min(freedom, samples);
        d_work +=
            2 * double(d_rows) + prior_work * double(d_taps) + band_work * d_model.cost();
    }

    //! The gain's prior variance is 1.
    void solve_taps()
    {
        const double precision = 1 / d_fit.noise;
        d_solver.weights = d_weights;
        for (double& weight : d_solver.weights)
            weight *= precision;
        d_solver.loads.assign(d_taps + 1, 1);
        const auto* sums = d_solver.correlate(
            [&](std::size_t t) { return d_solver.weights[t] * d_errors[t]; });
        Numbers gradient(d_taps + 1);
        gradient.back() = -d_fit.unknowns.back();
        for (std::size_t i = 0; i < d_taps; ++i) {
            const auto sum = d_window.complex ? sums[i] : sums[i].real();
            d_solver.loads[i] /= d_fit.prior.variances()[i];
            gradient[i] = sum - d_solver.loads[i] * d_fit.unknowns[i];
            gradient.back() += std::conj(d_fit.base[i]) * sum;
        }
        const double gain_information =
            1 + precision * d_known * mean([&](std::size_t t) {
                    return d_weights[t] * power(d_base_output[t]);
                });
        const int steps = d_solver.solve(
            d_fit.unknowns, gradient,
            [&](const Numbers& given, Numbers& result) {
                d_model.solve(given, result);
                result.back() = given.back() / gain_information;
            },
            most_steps,
            [&](double gain) { return gain < step_tolerance * (d_fit.freedom + 1); });
        d_work += steps * (double(d_rows + 2 * d_taps) + band_step_work * d_model.cost());
        find_errors();
    }

    Fit& d_fit;
    const FitWindow& d_window;
    const std::size_t d_taps, d_length; // in all, and in one lane
    const std::size_t d_rows, d_seen;   // targets, and frames since the stream began
    const double d_nats, d_known;
    LeastSquares& d_solver;
    ConvolutionMatrix& d_squares;
    GramModel& d_model;
    Aligned<double>& d_prior_work;
    Numbers d_base_output, d_errors;
    Reals d_weights, d_plain_weights; // with and without regard to the errors
    double d_input_power, d_floor, d_work = 0;
};

} // namespace

double Fit::solve(const FitWindow& window, FitSpace& space)
{
    SPARSELMS_ASSERT(window.x.size() == (window.d.size() - 1) * window.width + base.size());
    return Reweighting(*this, window, space).run();
}

} // namespace sparselms

#include "filters/equalizer/training_solver.h"

#include "filters/equalizer/channel_fit.h"
#include "filters/equalizer/sparse_learning.h"
#include "trackers/phase_loop.h"

#include <numeric>

namespace sparselms::equalizer {
namespace {

using Complex = std::complex<double>;

//! In nats: an offset is worth a solve at the training's end.
constexpr double weak_evidence = 0.5;
//! The search for it takes this many taps on either side of the main one.
constexpr std::size_t side_taps = 32;
//! The frequency may leave the record's for this many nats, and then move on for so many.
constexpr double refinement_evidence = 4, least_refinement = 0.05;
//! Taps can take back all but this share of a carrier offset's effect.
constexpr double least_curvature = 0.05;
//! Before any data, as shares of the symbols' power: what each main tap gives, all others
//! in a section together, and the noise.
constexpr double main_variance = 0.5, other_variance = 0.04, first_noise = 0.03;
//! A tap's variance rests on its own size, and this much on each neighbour's.
constexpr double neighbour_share = 0.1;
//! Earlier taps are kept unless their error is this many times what new ones promise.
constexpr double fit_doubt = 1.1;
//! A short equalizer does without the channel's estimate, given so many symbols for each
//! tap.
constexpr std::size_t ample_symbols = 3;
//! That estimate moves the frequency at most so many times.
constexpr int channel_refinements = 3;

} // namespace

//! One solve. The solver's frames hold the last symbol and then a period of samples, so
//! that each has a lane of taps. The symbols are rotated by the carrier, and not the input.
class TrainingSolver::Fit
{
public:
    Fit(TrainingSolver& owner, const TrainingRecord& record, double frequency)
        : d_owner(owner), d_record(record), d_frequency(frequency)
    {
        if (!owner.d_solver)
            owner.d_solver.emplace(d_length, d_width, least_fft);
        d_solver = &*owner.d_solver;
        d_solver->weights = record.weights;
        d_solver->real = !owner.d_complex;
        d_solver->loads.assign(d_taps.size(), 0);
        pose();
        for (std::size_t t = 0; t < d_count; ++t) {
            d_weight += record.weights[t];
            d_symbol_energy += record.weights[t] * power(record.symbols[t]);
        }
        measure_inputs();
    }

    bool posed() const
    {
        return d_symbol_energy > 0 && d_energies[0] > 0 && std::isfinite(d_energies[0]);
    }

    void run(bool refine)
    {
        set_first_prior();
        learn_until_settled(d_noise, [&] {
            fit_taps();
            if (refine)
                refine_frequency();
            revise_prior();
        });
        d_error = d_noise * (1 + d_freedom / d_weight);
        if (d_record.whole && d_owner.d_all_adapt &&
            (d_total > few_taps || d_count < ample_symbols * d_total))
            try_channel_fit(refine);
        try_earlier_taps();
    }

    void write(TrainingSolution& solution) const
    {
        const Complex rotation = std::polar(1.0, d_frequency * centred(d_count));
        solution.taps.resize(d_total);
        for (std::size_t i = 0; i < d_total; ++i)
            solution.taps[i] = d_taps[unknown(i)] * (i < d_forward ? rotation : 1.0);
        solution.frequency = d_frequency;
        if ((solution.baseline = d_baseline))
            solution.baseline->scale(rotation);
        solution.error = d_error;
        const double scale = std::sqrt(solution.error / (late_error() + tiny));
        solution.errors.resize(d_count);
        for (std::size_t t = 0; t < d_count; ++t)
            solution.errors[t] = d_errors[t] * std::polar(scale, d_frequency * centred(t));
    }

private:
    static constexpr std::size_t least_fft = 128;
    static constexpr double tiny = 1e-300;

    double centred(std::size_t t) const { return double(t) - double(d_count - 1) / 2; }

    //! Where the solver has tap i.
    std::size_t unknown(std::size_t i) const
    {
        return i < d_forward ? i / d_hop * d_width + i % d_hop
                             : (i - d_forward) * d_width + d_hop;
    }

    //! Gives the solver its input, at the present frequency.
    void pose()
    {
        d_baseline = d_record.baseline;
        for (std::size_t t = 0; t < d_count; ++t) {
            const Complex symbol =
                d_record.symbols[t] * std::polar(1.0, -d_frequency * centred(t));
            d_targets[t] = symbol - (d_baseline ? d_baseline->mean() : 0.0);
            if (d_baseline)
                d_baseline->add(symbol);
        }
        d_solver->assign(d_count, [&](std::size_t k) {
            const std::size_t frame = k / d_width, place = k % d_width;
            if (d_width > d_hop && place == 0)
                return frame >= d_length ? d_targets[frame - d_length] : Complex();
            const std::size_t end = d_forward + frame * d_hop + place + d_hop - d_width,
                              skipped = (d_length - 1) * d_hop;
            return end >= skipped ? d_record.samples[end - skipped] : Complex();
        });
    }

    //! The diagonal of X^H X, roughly.
    void measure_inputs()
    {
        double forward = 0;
        for (std::size_t t = 0; t < d_count; ++t)
            for (std::size_t i = 0; i < d_hop; ++i)
                forward += d_record.weights[t] / double(d_hop) *
                           power(d_record.samples[d_forward + (t + 1) * d_hop - 1 -
                                                  d_owner.d_main / d_hop * d_hop - i]);
        std::fill_n(d_energies.begin(), d_forward, forward);
        // A feedback tap sees no symbol at first.
        double fed = 0;
        for (std::size_t lag = d_count; lag-- > 1;) {
            fed += d_record.weights[lag] * d_symbol_energy / d_weight;
            if (d_forward + lag <= d_total)
                d_energies[d_forward + lag - 1] = fed;
        }
    }

    void find_errors()
    {
        d_solver->multiply(d_taps.data(), d_errors);
        for (std::size_t t = 0; t < d_count; ++t)
            d_errors[t] = d_targets[t] - d_errors[t];
    }

    double error_energy() const
    {
        double sum = 0;
        for (std::size_t t = 0; t < d_count; ++t)
            sum += d_record.weights[t] * power(d_errors[t]);
        return sum;
    }

    //! The mean square in the record's second half, where the feedback is of known symbols.
    double late_error() const
    {
        double sum = 0, weight = 0;
        for (std::size_t t = d_count / 2; t < d_count; ++t) {
            sum += d_record.weights[t] * power(d_errors[t]);
            weight += d_record.weights[t];
        }
        return sum / weight;
    }

    //! The forward taps' share of the outputs.
    const Numbers& forward_outputs()
    {
        d_scratch.assign(d_taps.size(), 0);
        for (std::size_t i = 0; i < d_forward; ++i)
            d_scratch[unknown(i)] = d_taps[unknown(i)];
        d_solver->multiply(d_scratch.data(), d_outputs);
        return d_outputs;
    }

    void set_first_prior()
    {
        for (std::size_t i = 0; i < d_total; ++i) {
            const bool forward = i < d_forward,
                       main = forward && i / d_hop == d_owner.d_main / d_hop;
            d_variances[i] =
                (forward ? d_symbol_energy / d_energies[0] : 1) *
                (main ? main_variance
                      : other_variance / double(forward ? d_forward : d_total - d_forward));
            d_taps[unknown(i)] = d_owner.d_adapts[i] ? 0 : d_record.taps[i];
        }
        d_noise = first_noise * d_symbol_energy / d_weight;
        find_errors();
    }

    //! Takes the MMSE taps for the estimated channel, if they promise less error.
    void try_channel_fit(bool refine)
    {
        const Numbers fitted = d_taps;
        const double frequency = d_frequency;
        ChannelFit channel(
            {d_hop, d_forward, d_owner.d_feedback, d_owner.d_main, d_owner.d_complex},
            d_record.samples, d_count);
        if (!channel.estimate(d_targets))
            return;
        for (int round = 0; refine && round < channel_refinements &&
                            channel.offset().evidence > refinement_evidence;
             ++round) {
            d_frequency =
                std::clamp(d_frequency - channel.offset().frequency, -most_cfo, most_cfo);
            pose();
            channel.estimate(d_targets);
        }
        const Numbers taps = channel.mmse_taps();
        for (std::size_t i = 0; i < d_total; ++i)
            d_taps[unknown(i)] = taps[i];
        find_errors();
        const double error = channel.optimism() * late_error();
        // The more taps there are for the symbols, the more the direct fit flatters itself.
        if (error < d_error * (1 + power(double(d_total) / double(d_count)))) {
            d_error = std::max(error, least_noise * d_symbol_energy / d_weight);
            return;
        }
        d_taps = fitted;
        d_frequency = frequency;
        pose();
        find_errors();
    }

    //! A burst over the same channel differs only in its gain and phase. Taps that have
    //! seen earlier bursts are then better than those of one training.
    void try_earlier_taps()
    {
        if (!(real_dot(d_record.taps, d_record.taps) > 0))
            return;
        const Numbers fitted = d_taps;
        for (std::size_t i = 0; i < d_total; ++i)
            d_taps[unknown(i)] = d_record.taps[i];
        find_errors();
        const Numbers& outputs = forward_outputs();
        Complex product;
        double energy = tiny;
        for (std::size_t t = 0; t < d_count; ++t) {
            product += d_record.weights[t] * d_errors[t] * std::conj(outputs[t]);
            energy += d_record.weights[t] * power(outputs[t]);
        }
        const double error = (error_energy() - power(product) / energy) / d_weight;
        if (error < fit_doubt * d_error) {
            d_error = std::max(error, least_noise * d_symbol_energy / d_weight);
            for (std::size_t i = 0; i < d_forward; ++i)
                d_taps[unknown(i)] *= 1.0 + product / energy;
        } else {
            d_taps = fitted;
        }
        find_errors();
    }

    //! To the taps that the present prior makes likeliest.
    void fit_taps()
    {
        for (std::size_t i = 0; i < d_total; ++i) {
            const double load = d_solver->loads[unknown(i)] = d_noise / d_variances[i];
            d_jacobi[unknown(i)] = d_owner.d_adapts[i] / (d_energies[i] + load);
        }
        descend(*d_solver, d_errors, d_jacobi, d_noise, d_taps);
        find_errors();
    }

    //! MacKay's update of sparse Bayesian learning, as if the taps' inputs were orthogonal.
    void revise_prior()
    {
        Reals powers(d_total), known(d_total);
        double cost = error_energy();
        d_freedom = 0;
        for (std::size_t i = 0; i < d_total; ++i) {
            const std::size_t k = unknown(i);
            powers[i] = power(d_taps[k]);
            d_freedom += known[i] = d_energies[i] * d_jacobi[k];
            cost += d_solver->loads[k] * powers[i];
        }
        d_noise = std::max(cost, least_noise * d_symbol_energy) / d_weight;
        for (std::size_t i = 0; i < d_total; ++i) {
            const bool forward = i < d_forward;
            const std::size_t apart = forward ? d_owner.d_rows : 1;
            const auto smooth = [&](const Reals& values) {
                return values[i] +
                       neighbour_share *
                           ((i >= (forward ? 0 : d_forward) + apart ? values[i - apart]
                                                                    : 0) +
                            (i + apart < (forward ? d_forward : d_total) ? values[i + apart]
                                                                         : 0));
            };
            if (d_energies[i] > 0)
                d_variances[i] = smooth(powers) / (smooth(known) + tiny) +
                                 least_noise * d_noise / d_energies[i];
        }
    }

    //! A Gauss-Newton step in the frequency and the taps together. Echoes are noise to the
    //! search, but not to this.
    void refine_frequency()
    {
        // What a rotation by a radian over the record adds to the outputs, and the part of
        // it that a change of the taps could not take back.
        Numbers derivative = forward_outputs(), change(d_taps.size());
        double slope = 0, curvature = tiny;
        for (std::size_t t = 0; t < d_count; ++t) {
            derivative[t] *= Complex(0, centred(t) / double(d_count));
            slope +=
                d_record.weights[t] * std::real(d_errors[t] * std::conj(derivative[t]));
            curvature += d_record.weights[t] * power(derivative[t]);
        }
        const double least = least_curvature * curvature,
                     needed =
                         d_noise * (d_frequency == d_record.frequency ? refinement_evidence
                                                                      : least_refinement);
        if (!(slope * slope > needed * least))
            return;
        descend(*d_solver, derivative, d_jacobi, d_noise, change);
        d_solver->multiply(change.data(), d_outputs);
        for (std::size_t t = 0; t < d_count; ++t)
            curvature -=
                d_record.weights[t] * std::real(derivative[t] * std::conj(d_outputs[t]));
        const double step = slope / std::max(curvature, least);
        if (!(step * slope > needed))
            return;
        d_frequency = std::clamp(d_frequency + step / double(d_count), -most_cfo, most_cfo);
        for (std::size_t k = 0; k < change.size(); ++k)
            d_taps[k] -= step * change[k];
        pose();
        find_errors();
    }

    const TrainingSolver& d_owner;
    const TrainingRecord& d_record;
    const std::size_t d_count = d_record.symbols.size(), d_hop = d_owner.d_hop,
                      d_forward = d_owner.d_forward,
                      d_total = d_forward + d_owner.d_feedback,
                      d_width = d_hop + (d_owner.d_feedback > 0),
                      d_length =
                          std::max((d_forward + d_hop - 1) / d_hop, d_owner.d_feedback);
    LeastSquares* d_solver;

    double d_frequency;
    std::optional<RunningMean<Complex>> d_baseline;
    double d_weight = 0, d_symbol_energy = 0; // sums over the symbols
    double d_noise = 0, d_freedom = 0;        // that is the degrees that the taps use
    double d_error = 0;                       // that is expected on new symbols
    // For each symbol, each tap, and each of the solver's unknowns.
    Numbers d_targets = Numbers(d_count), d_errors, d_outputs;
    Reals d_energies = Reals(d_total), d_variances = d_energies;
    Numbers d_taps = Numbers(d_length * d_width), d_scratch;
    Reals d_jacobi = Reals(d_taps.size()); // the preconditioner; 0 holds an unknown
};

TrainingSolver::TrainingSolver(const Settings& settings, bool complex)
    : d_rows(settings.rows()), d_terms(settings.terms()), d_hop(settings.hop()),
      d_forward(settings.forward_taps()), d_feedback(settings.total_taps() - d_forward),
      d_main(settings.main_tap()), d_complex(complex), d_adapts(settings.total_taps(), true)
{
}

// A convolution cannot keep to a support in another basis, so it then finds only the gain.
void TrainingSolver::configure(const Settings& settings)
{
    const auto* support = settings.find<Numbers>("support");
    d_all_adapt = !support;
    std::fill(d_adapts.begin(), d_adapts.end(), d_all_adapt);
    if (support && settings.text("basis") == "time")
        for (const auto index : *support)
            d_adapts[settings.place(std::size_t(index.real()))] = true;
}

// The input at each tap, times the conjugate symbols, is a tone at the offset.
TrainingSolver::Offset TrainingSolver::search_carrier(const TrainingRecord& record)
{
    const std::size_t count = record.symbols.size();
    Numbers known(count);
    for (std::size_t t = 0; t < count; ++t)
        known[t] =
            std::conj(record.symbols[t]) * std::polar(1.0, record.frequency * double(t));
    // Two taps a symbol, around the main one.
    const std::size_t stride = std::max<std::size_t>(d_hop / d_rows / 2, 1) * d_rows,
                      reach = stride * side_taps;
    d_search.begin(count, most_cfo);
    for (std::size_t i = d_main > reach ? d_main - reach : d_main % stride;
         i < std::min(d_forward, d_main + reach); i += stride)
        for (std::size_t row = 0; row < d_rows; row += d_terms)
            d_search.add([&](std::size_t t) {
                return record.samples[d_forward + (t + 1) * d_hop - 1 - i + row] * known[t];
            });
    const auto tone = d_search.best(double(d_hop) / double(stride));
    const bool near = std::abs(tone.frequency) * double(count) < pi;
    return {std::clamp(record.frequency - tone.frequency, -most_cfo, most_cfo), tone.sure(),
            near && tone.evidence > weak_evidence};
}

bool TrainingSolver::solve(const TrainingRecord& record, double frequency, bool refine,
                           TrainingSolution& solution)
{
    Fit fit(*this, record, frequency);
    if (!fit.posed())
        return false;
    fit.run(refine);
    fit.write(solution);
    return std::isfinite(solution.error);
}

} // namespace sparselms::equalizer

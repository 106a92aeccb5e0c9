#include "adapter.h"

#include "delay_line.h"
#include "settings.h"
#include "values.h"

#include <utility>

namespace sparselms {
namespace {

//! An error this far above anything that d or trusted taps could explain is a runaway.
constexpr double runaway = 1e6;

//! A tap is active if it is within 30 dB of the strongest.
constexpr double active_share = 1e-3;

} // namespace

template <class S>
Adapter<S>::Adapter(const Settings& settings, std::unique_ptr<Regressor<S>> forward)
    : d_levels(settings.total_taps()), d_taps(settings.total_taps()),
      d_hop(std::size_t(std::max<std::int64_t>(settings.integer("sps"), 1)))
{
    d_sections.emplace_back(std::move(forward));
    if (const auto feedback = settings.integer("feedback_taps"))
        d_sections.emplace_back(std::make_unique<DelayLine<S>>(feedback, 1));
    if (settings.algorithm().rule == Rule::automatic)
        d_tuner = std::make_unique<SelfTuner<S>>(d_sections);
    configure(settings);
    set_taps(settings.numbers("taps"));
}

template <class S>
void Adapter<S>::configure(const Settings& settings)
{
    d_pace.configure(settings);
    if (settings.real("p"))
        d_pending.extra = d_pace.idle().extra; // the next pass prepares the next update

    // A new step or penalty deserves a new try.
    const auto fixed_mu = d_pace.fixed() ? settings.real("mu") : std::nullopt;
    if (fixed_mu != d_fixed_mu || !d_stable_mu) {
        d_diverged = d_halted = false;
        d_runaways = 0;
    }
    d_fixed_mu = fixed_mu;
    d_penalized = settings.real("rho").value_or(0) > 0;

    if (settings.values().count("support")) {
        settle();
        std::size_t first = 0;
        for (auto& section : d_sections) {
            const std::size_t end = first + section.regressor().length();
            std::optional<std::vector<std::size_t>> support;
            if (const auto* indices = settings.find<Numbers>("support")) {
                support.emplace();
                for (const auto index : *indices)
                    if (const auto i = std::size_t(index.real()); i >= first && i < end)
                        support->push_back(i - first);
            }
            section.set_support(std::move(support));
            first = end;
        }
    }
    follow();
}

template <class S>
S Adapter<S>::predict_tuned()
{
    d_energy = 0;
    for (auto& section : d_sections) {
        section.regressor().mark();
        d_energy += section.regressor().energy();
    }
    const S output = d_tuner->predict();
    d_sums = {std::real(output), std::imag(output)};
    return output;
}

template <class S>
void Adapter<S>::follow()
{
    d_pace.follow(d_levels,
                  d_halted ? 0 : d_scale * (d_pace.variable() ? d_variable.scale() : 1));
}

template <class S>
double Adapter<S>::norm() const
{
    double sum = 0;
    for (const auto& section : d_sections)
        sum += section.norm();
    return sum;
}

template <class S>
void Adapter<S>::tick(const Powers& mean)
{
    d_levels.observe(mean);
    d_peak_desired = std::max(d_peak_desired, mean.desired);
    d_last_tick = mean;
    d_last_adapted = std::exchange(d_adapted, false);
    if (d_last_adapted && mean.energy > 0) {
        // Taps that were fitted to noise before the signal came are worse than none.
        if (!d_pace.fixed() && !d_levels.trusted_gain() && mean.error > 4 * mean.desired)
            replace_taps({});
        if (d_samples % (4 * tick_length) == 0 || !d_levels.trusted_gain())
            d_gain = norm();
        d_levels.follow_input(mean, d_gain);
        if (d_pace.variable())
            d_variable.tick(d_sections, mean, d_levels,
                            d_pace.mu() * mean.energy / d_levels.input() / double(d_taps));
        if (d_halted && d_samples > d_taps &&
            *d_fixed_mu * d_levels.smooth().energy < 0.5 && *d_fixed_mu * mean.energy < 0.5)
            d_halted = false; // the input has fallen to where mu is stable
    }
    follow();
}

template <class S>
bool Adapter<S>::tolerate(double error_power, double desired_power, double energy,
                          std::uint64_t sample)
{
    d_peak_desired = std::max(d_peak_desired, desired_power);
    const double explained = d_diverged ? 0 : energy * d_levels.trusted_gain();
    const double limit = runaway * d_peak_desired;
    d_limit = T(std::min(limit, largest<T>));
    if (std::isfinite(error_power) && error_power <= std::max(limit, runaway * explained))
        return true;

    set_taps({});
    // The window may not be full yet.
    const double filled = std::min(1.0, double((sample + 1) * d_hop) / double(d_taps));
    const double full = std::max(energy / filled, d_levels.input());
    d_halted = d_fixed_mu && *d_fixed_mu * full > 0.5;
    if (!d_diverged && (d_halted || (d_penalized && ++d_runaways >= 3))) {
        d_diverged = d_unreported = true;
        d_stable_mu = d_halted ? 0.5 / full : 0;
    }
    follow();
    return false;
}

template <class S>
std::string Adapter<S>::take_warning()
{
    if (!std::exchange(d_unreported, false))
        return {};
    if (!d_stable_mu)
        return "diverged: rho is too large for taps of this size; lower it or leave it "
               "unset";
    const double digit = std::pow(10.0, std::floor(std::log10(d_stable_mu)));
    return "diverged: mu is too large for a fixed step with " + std::to_string(d_taps) +
           " taps at this input power. The taps were cleared and are held; mu = " +
           describe(std::floor(d_stable_mu / digit) * digit) +
           " is stable, and so is step='normalized'";
}

template <class S>
void Adapter<S>::read_taps(S* taps, Moment moment) const
{
    S* out = taps;
    for (const auto& section : d_sections) {
        Regressor<S>& regressor = section.regressor();
        const T* values = moment == Moment::next ? section.preview(rule(), d_pending)
                                                 : section.values().data();
        if (regressor.time_domain())
            for (std::size_t i = 0; i < regressor.length(); ++i)
                *out++ = narrow<S>(section.layout().get(values, i));
        else
            for (const auto tap : regressor.taps(section.coefficients(values)))
                *out++ = narrow<S>(tap);
    }
    // An update that overflows is caught by the next sample, which clears the taps.
    if (!std::all_of(taps, out, is_finite<S>))
        std::fill(taps, out, S(0));
}

template <class S>
void Adapter<S>::set_taps(const Numbers& taps)
{
    auto first = taps.begin();
    for (auto& section : d_sections) {
        std::fill(section.memory().begin(), section.memory().end(), T(0));
        std::fill(section.values().begin(), section.values().end(), T(0));
        if (taps.empty())
            continue;
        const auto end = first + section.regressor().length();
        section.set_coefficients(section.regressor().coefficients({first, end}));
        first = end;
    }
    d_pending = d_pace.idle();
    restart();
}

template <class S>
void Adapter<S>::replace_taps(const Numbers& taps)
{
    d_levels.forget_excess();
    set_taps(taps);
}

template <class S>
void Adapter<S>::restart()
{
    d_gain = norm();
    d_levels.trust(d_gain);
    d_variable.restart(d_gain > 0 ? 0.125 : 1);
    if (d_tuner)
        d_tuner->restart(d_gain);
    follow();
}

template <class S>
void Adapter<S>::reset(const Numbers& taps)
{
    for (auto& section : d_sections)
        section.regressor().clear();
    if (d_tuner)
        d_tuner->forget_input();
    d_levels = Levels(d_taps);
    d_variable = {};
    d_tick = {};
    d_samples = 0;
    d_peak_desired = d_limit = 0;
    d_runaways = 0;
    d_adapted = d_diverged = d_halted = d_unreported = false;
    set_taps(taps);
}

template <class S>
void Adapter<S>::report(Options& status) const
{
    Powers mean = d_levels.smooth();
    if (d_samples && d_samples < tick_length)
        mean = d_tick.mean(d_samples);
    status["error_power"] = mean.error;
    status["cancellation_db"] =
        mean.desired > 0
            ? 10 * std::log10(mean.desired / std::max(mean.error, 1e-30 * mean.desired))
            : 0.0;

    std::vector<double> powers;
    for (const auto& section : d_sections) {
        const Numbers coefficients =
            section.coefficients(section.preview(rule(), d_pending));
        const std::size_t length = section.regressor().length();
        for (std::size_t i = 0; i < length; ++i)
            powers.push_back(power(coefficients[i < coefficients.size() ? i : length - i]));
    }
    const double least = active_share * *std::max_element(powers.begin(), powers.end());
    status["active_taps"] = std::int64_t(
        std::count_if(powers.begin(), powers.end(), [&](double p) { return p > least; }));
    status["diverged"] = d_diverged;
    if (d_diverged && d_stable_mu)
        status["stable_mu"] = d_stable_mu;
}

SPARSELMS_FOR_ALL_SAMPLES(Adapter);

} // namespace sparselms

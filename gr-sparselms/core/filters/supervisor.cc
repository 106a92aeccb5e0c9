#include "filters/supervisor.h"

#include "base/fft.h"
#include "engines/make_engine.h"

namespace sparselms {

//! A tap is active if it is within 30 dB of the strongest.
constexpr double active_share = 1e-3;
//! The taps' norm is taken at most once a tick for each so many.
constexpr std::size_t taps_per_tick = 1024;

template <class S>
Supervisor<S>::Supervisor(const Settings& settings)
    : d_taps(settings.total_taps()), d_width(settings.rows()),
      d_norm_ticks(power_of_two(d_taps / taps_per_tick)),
      d_background(settings.flag("realtime")),
      d_engine(make_engine<S>(settings, d_powers, d_background))
{
    if (settings.identifies())
        d_held.emplace(*d_engine, settings.num_taps(), d_width);
    configure(settings);
    set_taps(settings.interleaved(settings.numbers("taps")));
}

template <class S>
void Supervisor<S>::configure(const Settings& settings)
{
    if (d_background.governor)
        d_background.governor->set_rate(*settings.real("sample_rate") /
                                        double(settings.sps()));
    d_check.configure(settings);
    d_engine->configure(settings);
    apply_scale();
}

template <class S>
std::size_t Supervisor<S>::run(const S* x, const S* d, S* y, S* e, std::size_t count,
                               bool adapting, std::optional<Decider<S>> decider)
{
    SPARSELMS_ASSERT(place_in_tick() + count <= tick_length);
    count = d_kernels.count_finite(x, decider ? x : d, count);
    if (count == 0)
        return 0;
    Correlations window[tick_length];
    d_forward.correlate(x, window, count);
    const bool held = d_held && holding();
    x = d_held ? d_held->take(x, count, held) : x;
    for (std::size_t i = 0; i < count; ++i) {
        const Run<S> rest{x + i,    d + i,   window + i,
                          y + i,    e + i,   count - i,
                          adapting, d_check, decider ? &*decider : nullptr};
        const std::size_t taken = held ? d_held->run(rest) : d_engine->run(rest);
        if (decider)
            decider->decisions += taken + (i + taken < count);
        if ((i += taken) < count) {
            recover(window[i].energy(), d_samples + i);
            y[i] = 0;
            e[i] = d[i];
        }
    }
    d_kernels.record(d_log, place_in_tick(), d, e, window, count);
    advance(count, adapting);
    return count;
}

template <class S>
void Supervisor<S>::skip(const S* frame)
{
    d_held->take(frame, 1, true);
    measure(frame);
    d_held->observe(0, {Four{d_forward.energy(), 0, 0, 0}}, false, d_check);
}

template <class S>
void Supervisor<S>::recover(double energy, std::uint64_t sample)
{
    ++d_failures;
    trace::event("supervisor", "taps cleared: they ran away");
    set_taps({});
    d_check.diagnose(energy, sample);
    apply_scale();
}

template <class S>
void Supervisor<S>::end_tick(const Powers& mean)
{
    d_powers.observe(mean);
    d_last_adapted = std::exchange(d_adapted, false);
    const bool adapted = d_last_adapted && mean.energy > 0, halted = d_check.halted();
    if (adapted) {
        const std::size_t ticks = (d_powers.trusted_gain() ? 4 : 1) * d_norm_ticks;
        if ((d_samples & (ticks * tick_length - 1)) == 0 &&
            (!d_resting ||
             std::exchange(d_revision, d_engine->revision()) != d_engine->revision()))
            d_gain = d_engine->norm();
        d_powers.follow_input(mean, d_gain);
    }
    d_engine->end_tick(mean, adapted && (d_resting || !shedding()));
    d_resting = d_engine->resting();
    ++d_background.ticks;
    d_check.end_tick(mean, adapted, d_samples);
    if (halted)
        apply_scale();
    if (trace::on()) {
        trace::level("signal power", "x", mean.energy / double(d_taps));
        trace::level("signal power", "d", mean.desired);
        trace::level("signal power", "e of the adapting taps", mean.error);
        trace::level("tap energy", "adapting taps", d_engine->norm());
        trace::state("taps", d_last_adapted && !holding() ? "adapting" : "held");
        d_engine->trace_state();
    }
}

template <class S>
void Supervisor<S>::set_taps(const Numbers& taps)
{
    SPARSELMS_ASSERT(taps.empty() || taps.size() == d_taps);
    d_engine->set_taps(taps);
    d_resting = d_engine->resting();
    if (d_held)
        d_held->reload();
    d_powers.trust(d_gain = d_engine->norm());
}

template <class S>
void Supervisor<S>::divide_taps(std::size_t section, Real<S> divisor)
{
    d_engine->divide_taps(section, divisor);
    d_powers.trust(d_gain = d_engine->norm());
}

template <class S>
void Supervisor<S>::replace_taps(const Numbers& taps)
{
    d_powers.forget_excess();
    set_taps(taps);
}

template <class S>
void Supervisor<S>::forget_input()
{
    for (const auto& section : d_engine->sections())
        section.regressor().clear();
    d_engine->reset();
    if (d_held)
        d_held->clear();
    forget_levels();
}

template <class S>
void Supervisor<S>::reset(const Numbers& taps)
{
    forget_input();
    d_check.reset();
    d_samples = 0;
    d_adapted = false;
    apply_scale();
    set_taps(taps);
}

template <class S>
void Supervisor<S>::report(Options& status) const
{
    Powers mean = d_powers.smooth();
    if (d_samples && d_samples < tick_length)
        mean = d_log.mean(d_samples);
    status["error_power"] = mean.error;
    status["cancellation_db"] =
        mean.desired > 0
            ? 10 * std::log10(mean.desired / std::max(mean.error, 1e-30 * mean.desired))
            : 0.0;

    std::vector<double> powers;
    std::size_t k = 0;
    for (const auto& section : d_engine->sections()) {
        const auto* values = d_engine->values(k++, TapsOf::next_output);
        const Layout& layout = section.layout();
        const std::size_t length = section.regressor().length(), kept = layout.slots.size();
        powers.resize(powers.size() + length);
        double* own = powers.data() + powers.size() - length;
        for (std::size_t i = 0; i < length; ++i)
            own[i] = power(layout.get(values, i < kept ? i : length - i));
    }
    double strongest = 0;
    for (const double p : powers)
        strongest = std::max(strongest, p);
    const double least = active_share * strongest;
    status["active_taps"] = std::int64_t(
        std::count_if(powers.begin(), powers.end(), [&](double p) { return p > least; }));
    d_check.report(status);
}

SPARSELMS_FOR_ALL_SAMPLES(Supervisor);

} // namespace sparselms

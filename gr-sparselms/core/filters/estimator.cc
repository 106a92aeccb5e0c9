#include "filters/estimator.h"

#include "base/flush_denormals.h"

namespace sparselms {
namespace {

//! A step that leaves nothing to a default is the user's recursion, and stays exact.
GuardMode guard_mode(const Settings& settings)
{
    const auto mu = settings.real("mu");
    if (settings.fixed_step() || (mu && settings.real("delta")))
        return GuardMode::watching;
    return settings.flag("frozen") || mu == 0.0 ? GuardMode::frozen : GuardMode::guarding;
}

} // namespace

template <class S>
Estimator<S>::Estimator(Settings settings)
    : Filter<S>(std::move(settings)), d_guard(d_settings.num_taps()),
      d_copy(d_settings.num_taps())
{
    read_settings();
    restart_guard(this->d_initial_taps);
}

template <class S>
void Estimator<S>::read_settings()
{
    if (const auto delay = std::size_t(d_settings.integer("delay"));
        delay != d_delay.delay()) {
        const std::size_t missing = d_delay.set_delay(delay);
        if (d_supervisor.samples() > 0)
            d_hold = std::max(d_hold, missing + d_settings.num_taps() - 1);
    }
    d_dc.enabled = d_settings.flag("track_dc");
    if (!d_dc.enabled) {
        d_dc.restart(d_carrier.rotation());
        d_received = 0;
    }
    const bool track_carrier = d_settings.flag("track_carrier");
    if (d_carrier.enabled && !track_carrier) {
        const auto taps = this->taps();
        set_taps({taps.begin(), taps.end()});
        d_carrier.restart(false);
    }
    d_carrier.enabled = track_carrier;
    d_guard.set_mode(guard_mode(d_settings));
}

template <class S>
void Estimator<S>::clear()
{
    d_delay.clear();
    d_hold = d_received = 0;
    d_dc.reset();
    d_carrier = {};
    d_carrier.enabled = d_settings.flag("track_carrier");
    d_guard = Guard<S>(d_copy.size());
    d_guard.set_mode(guard_mode(d_settings));
    restart_guard(this->d_initial_taps);
}

template <class S>
void Estimator<S>::restart_guard(const Numbers& taps)
{
    std::transform(taps.begin(), taps.end(), d_copy.begin(), narrow<S>);
    const bool given =
        std::any_of(taps.begin(), taps.end(), [](auto w) { return w != 0.0; });
    d_guard.restart(given ? d_copy.data() : nullptr);
}

template <class S>
[[gnu::always_inline]] inline void Estimator<S>::obey_guard()
{
    const Powers& tick = d_supervisor.last_tick();
    const double received =
        d_dc.enabled ? std::exchange(d_received, 0) / tick_length : tick.desired;
    const auto requests =
        d_guard.end_tick(tick, received, d_supervisor.adapted_in_last_tick());
    if (requests.restart_dc)
        d_dc.restart(d_carrier.rotation());
    if (requests.restart_taps) {
        d_guard.fallback(d_copy.data());
        d_supervisor.replace_taps({d_copy.begin(), d_copy.end()});
        d_carrier.forget_taps();
        d_carrier.restore();
    }
    if (requests.copy_taps) {
        d_engine.read_taps(d_copy.data(), TapsOf::last_output);
        d_guard.try_taps(d_copy.data());
    }
}

template <class S>
void Estimator<S>::hold(std::size_t gap)
{
    d_hold = std::max(d_hold, gap + d_delay.delay() + d_settings.num_taps() - 1);
}

template <class S>
void Estimator<S>::process(const S* x, const S* d, S* y, S* e, std::size_t count)
{
    const FlushDenormals flush;
    const bool tracking = d_dc.enabled || d_carrier.enabled;
    for (std::size_t done = 0; done < count;) {
        const std::size_t first = d_supervisor.place_in_tick(),
                          n = std::min(count - done, tick_length - first);
        const S* delayed = d_delay(x + done, d_delayed, n);
        S* errors = e ? e + done : d_unused;
        const auto bad_before = this->d_bad_samples;
        for (std::size_t i = 0; i < n; ++i) {
            if (!tracking && d_hold == 0)
                i += d_supervisor.run(delayed + i, d + done + i, y + done + i, errors + i,
                                      n - i, adapting());
            if (i < n)
                step(delayed[i], d[done + i], y[done + i], errors[i]);
        }
        const bool finite = this->d_bad_samples == bad_before;
        d_guard.take_input(delayed, n, finite);
        d_guard.screen({d + done, y + done, errors, first, n, d_rotations + first,
                        tracking ? d_offsets + first : nullptr},
                       finite && n == tick_length ? &d_supervisor.last_tick() : nullptr);
        if (first + n == tick_length)
            obey_guard();
        done += n;
    }
}

//! One sample that cannot be part of a run: the trackers feed back, or it is near a break.
template <class S>
[[gnu::always_inline]] inline void Estimator<S>::step(const S& x, const S& desired, S& y,
                                                      S& e)
{
    static const S zero = 0;
    const bool good = is_finite(x), known = is_finite(desired);
    if (!good)
        d_hold = std::max(d_hold, d_settings.num_taps());
    this->d_bad_samples += !good + !known;
    const bool adapt = known && adapting();
    d_hold -= d_hold > 0;

    const std::size_t place = d_supervisor.place_in_tick();
    d_engine.input().push(good ? x : zero);
    S echo = d_carrier.rotate(d_engine.filter());
    d_rotations[place] = narrow<S>(d_carrier.rotation());
    const S dc = d_offsets[place] = d_dc.offset();
    const S d = known ? desired : is_finite(echo) ? echo + dc : dc;
    y = d_dc.add_to(echo);
    e = d - y;
    if (d_dc.enabled && known)
        d_received += power(d);

    if (!d_supervisor.adapt(e, known ? d - dc : zero, d_carrier.unrotate(e), adapt)) {
        echo = 0;
        y = dc;
        e = d - y;
        d_dc.restart(d_carrier.rotation());
    } else if (adapt) {
        d_dc.update(e, d_rotations[place]);
    }
    d_carrier.update(echo, d - dc, adapt, powers().smooth());
    if (place + 1 == tick_length)
        d_carrier.end_tick(d_engine);
}

template <class S>
void Estimator<S>::skip(const S* x, std::size_t count)
{
    const FlushDenormals flush;
    for (std::size_t done = 0; done < count; done += tick_length) {
        const std::size_t n = std::min(count - done, tick_length);
        d_engine.skip(d_guard.take_input(d_delay(x + done, d_delayed, n), n, false), n);
    }
    d_carrier.skip(count);
}

template <class S>
void Estimator<S>::trace(const S* x, const S* d, const Numbers& truth, double* distance,
                         double* error, std::size_t count)
{
    const FlushDenormals flush;
    const Section<S>& section = d_engine.sections()[0];
    const Numbers coefficients = section.regressor().coefficients(truth);
    std::vector<Real<S>> target(section.layout().size());
    for (std::size_t i = 0; i < coefficients.size(); ++i)
        section.layout().put(target.data(), i, coefficients[i]);
    const std::size_t mirrored =
        section.layout().first_mirrored * section.layout().stride();
    const std::size_t lead = d_settings.num_taps() - 1;
    skip(x, lead);
    for (std::size_t k = 0; k < count; ++k) {
        S y, e;
        step(*d_delay(x + lead + k, d_delayed, 1), d[k], y, e);
        double sum = 0;
        const Real<S>* taps = d_engine.values(0, TapsOf::last_output);
        for (std::size_t i = 0; i < target.size(); ++i)
            sum += power(taps[i] - target[i]) * (mirrored && i >= mirrored ? 2 : 1);
        distance[k] += sum;
        error[k] += power(e);
    }
}

template <class S>
void Estimator<S>::read_taps(S* taps, TapsOf which) const
{
    if (d_guard.withholding())
        d_guard.fallback(taps);
    else
        d_engine.read_taps(taps, which);
    for (std::size_t i = 0; d_carrier.enabled && i < d_settings.num_taps(); ++i)
        taps[i] = d_carrier.rotate(taps[i]);
}

template <class S>
void Estimator<S>::set_taps(const Numbers& taps)
{
    d_supervisor.set_taps(taps);
    restart_guard(taps);
    d_carrier.restart(true);
}

template <class S>
Options Estimator<S>::status() const
{
    Options status = Filter<S>::status();
    d_guard.report(status);
    status["delay"] = std::int64_t(d_delay.delay());
    d_dc.report(status);
    d_carrier.report(status);
    return status;
}

template <class S>
std::vector<std::string> Estimator<S>::take_warnings()
{
    auto warnings = Filter<S>::take_warnings();
    if (auto warning = d_guard.take_warning(); !warning.empty())
        warnings.push_back(std::move(warning));
    return warnings;
}

template <class S>
void Estimator<S>::resume(const Options& status)
{
    const auto number = [&](const char* name) {
        const auto entry = status.find(name);
        const auto* value =
            entry == status.end() ? nullptr : std::get_if<double>(&entry->second);
        return value && std::abs(*value) < 1e18 ? *value : 0;
    };
    d_dc.resume({number("dc_real"), number("dc_imag")});
    d_carrier.resume(number("carrier_offset"));
}

SPARSELMS_FOR_ALL_SAMPLES(Estimator);

} // namespace sparselms

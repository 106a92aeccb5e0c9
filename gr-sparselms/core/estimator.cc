#include "estimator.h"

#include "flush_denormals.h"

namespace sparselms {
namespace {

//! Pulls in an offset of a few 1e-3 cycles a sample, and adds under 1% to the noise.
constexpr double carrier_bandwidth = 0.005;

//! A step that leaves nothing to a default is the user's recursion, and stays exact.
GuardMode guard_mode(const Settings& settings)
{
    const auto mu = settings.real("mu");
    if (settings.text("step") == "fixed" || (mu && settings.real("delta")))
        return GuardMode::watching;
    return settings.flag("frozen") || mu == 0.0 ? GuardMode::frozen : GuardMode::guarding;
}

} // namespace

template <class S>
Estimator<S>::Estimator(Settings settings)
    : Filter<S>(std::move(settings)), d_guard(this->d_settings.num_taps()),
      d_copy(this->d_settings.num_taps())
{
    read_settings();
    restart_guard(this->d_initial_taps);
}

template <class S>
void Estimator<S>::read_settings()
{
    const Settings& settings = this->d_settings;
    if (const auto delay = std::size_t(settings.integer("delay"));
        delay != d_delay.delay()) {
        const std::size_t missing = d_delay.set_delay(delay);
        if (this->d_adapter.samples() > 0)
            d_hold = std::max(d_hold, missing + settings.num_taps() - 1);
    }
    d_track_dc = settings.flag("track_dc");
    if (!d_track_dc) {
        restart_dc();
        d_received = 0;
    }
    const bool track_carrier = settings.flag("track_carrier");
    if (d_track_carrier && !track_carrier) {
        const auto taps = this->taps();
        set_taps({taps.begin(), taps.end()});
        d_loop = {};
    }
    d_track_carrier = track_carrier;
    d_guard.set_mode(guard_mode(settings));
}

template <class S>
void Estimator<S>::clear()
{
    d_delay.clear();
    d_taps_at_tick.clear();
    d_hold = 0;
    d_dc = d_dc_samples = d_locked_frequency = d_received = 0;
    d_loop = {};
    d_guard = Guard<S>(d_copy.size());
    d_guard.set_mode(guard_mode(this->d_settings));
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
    Adapter<S>& adapter = this->d_adapter;
    const Powers& tick = adapter.last_tick();
    const double received =
        d_track_dc ? std::exchange(d_received, 0) / tick_length : tick.desired;
    const auto requests = d_guard.end_tick(tick, received, adapter.adapted_in_last_tick());
    if (requests.restart_dc)
        restart_dc();
    if (requests.restart_taps) {
        d_guard.fallback(d_copy.data());
        adapter.replace_taps({d_copy.begin(), d_copy.end()});
        d_taps_at_tick.clear();
        restore_carrier();
    }
    if (requests.copy_taps) {
        adapter.read_taps(d_copy.data(), Moment::last);
        d_guard.try_taps(d_copy.data());
    }
}

template <class S>
void Estimator<S>::hold(std::size_t gap)
{
    d_hold = std::max(d_hold, gap + d_delay.delay() + this->d_settings.num_taps() - 1);
}

template <class S>
void Estimator<S>::process(const S* x, const S* d, S* y, S* e, std::size_t count)
{
    const FlushDenormals flush;
    Adapter<S>& adapter = this->d_adapter;
    const bool plain = !d_track_dc && !d_track_carrier;
    for (std::size_t done = 0; done < count;) {
        const std::size_t n = std::min(count - done, adapter.until_tick());
        const S* delayed = d_delay(x + done, d_delayed, n);
        S* errors = e ? e + done : d_unused;
        const std::size_t first = tick_length - adapter.until_tick();
        const auto bad_before = this->d_bad_samples;
        for (std::size_t i = 0; i < n; ++i) {
            if (plain && d_hold == 0)
                i += d_kernels.run(adapter, {delayed + i, d + done + i, y + done + i,
                                             errors + i, n - i, adapting()});
            if (i < n)
                step(delayed[i], d[done + i], y[done + i], errors[i]);
        }
        const bool finite = this->d_bad_samples == bad_before;
        d_guard.take_input(delayed, n, finite);
        d_guard.screen({d + done, y + done, errors, first, n, d_rotations + first,
                        plain ? nullptr : d_offsets + first},
                       finite && n == tick_length ? &adapter.last_tick() : nullptr);
        if (first + n == tick_length)
            obey_guard();
        done += n;
    }
}

template <class S>
void Estimator<S>::step(const S& x, const S& desired, S& y, S& e)
{
    Adapter<S>& adapter = this->d_adapter;
    static const S zero = 0;
    const bool good = is_finite(x);
    if (!good) {
        ++this->d_bad_samples;
        d_hold = std::max(d_hold, this->d_settings.num_taps());
    }
    S d = desired;
    const bool known = is_finite(d), adapt = known && adapting();
    this->d_bad_samples += !known;
    d_hold -= d_hold > 0;

    adapter.section().regressor().push(good ? x : zero);
    if (auto* tuner = adapter.tuner())
        tuner->watch(good ? x : zero);
    S echo = adapter.predict();
    const S rotation = narrow<S>(d_loop.rotation()), dc = narrow<S>(d_dc);
    const std::size_t place = adapter.samples() % tick_length;
    d_rotations[place] = rotation;
    d_offsets[place] = dc;
    if (d_track_carrier)
        echo *= rotation;
    if (!known)
        d = is_finite(echo) ? echo + dc : dc;
    y = d_track_dc ? echo + dc : echo;
    e = d - y;

    const S lesson = d_track_carrier ? e * narrow<S>(std::conj(d_loop.rotation())) : e;
    if (d_track_dc && known)
        d_received += power(d);
    if (!adapter.learn(e, known ? d - dc : S(0), adapt, lesson)) {
        echo = 0;
        y = dc;
        e = d - y;
        restart_dc();
    } else if (d_track_dc && adapt) {
        follow_dc(e, rotation);
    }
    if (d_track_carrier)
        steer_carrier(echo, d - dc, adapt);
}

//! At first a mean that forgets the errors of convergence, then a slow average.
template <class S>
[[gnu::always_inline]] inline void Estimator<S>::follow_dc(const S& error,
                                                           const S& rotation)
{
    const double longest = 1024 + 8 * double(d_copy.size());
    d_dc_samples = std::min(d_dc_samples + 0.125, longest);
    auto* tuner = this->d_adapter.tuner();
    if (!tuner) {
        d_dc += std::complex<double>(error) / (d_dc_samples + 8);
        return;
    }
    const S change = tuner->dc_step(Real<S>(1 / (d_dc_samples + 8)));
    d_dc += d_track_carrier ? change * rotation : change;
    tuner->move_dc(change);
}

template <class S>
void Estimator<S>::restart_dc()
{
    if (auto* tuner = this->d_adapter.tuner())
        tuner->move_dc(narrow<S>(-d_dc * std::conj(d_loop.rotation())));
    d_dc = d_dc_samples = 0;
}

template <class S>
void Estimator<S>::steer_carrier(const S& echo, const S& target, bool adapt)
{
    if (adapt)
        d_loop.steer(echo, target, carrier_bandwidth);
    else
        d_loop.coast(1);
    const bool locked = levels().smooth().error < 0.1 * levels().smooth().desired;
    if (locked)
        d_locked_frequency += (d_loop.frequency() - d_locked_frequency) / 1024;
    if (this->d_adapter.until_tick() != tick_length)
        return;

    // Taps that are quicker than the loop turn by themselves, and so hide the offset from
    // it.
    const Section<S>& section = this->d_adapter.section();
    const auto& taps = section.values();
    if (locked && d_taps_at_tick.size() == taps.size()) {
        std::complex<double> turn;
        for (std::size_t i = 0; i < section.layout().slots.size(); ++i)
            turn += section.layout().get(taps.data(), i) *
                    std::conj(section.layout().get(d_taps_at_tick.data(), i));
        if (is_finite(turn))
            d_loop.set_frequency(d_loop.frequency() + 0.125 * std::arg(turn) / tick_length);
    }
    d_taps_at_tick = taps;
}

template <class S>
void Estimator<S>::skip(const S* x, std::size_t count)
{
    const FlushDenormals flush;
    this->d_adapter.settle();
    Regressor<S>& regressor = this->d_adapter.section().regressor();
    for (std::size_t i = 0; i < count; ++i) {
        const S delayed = *d_delay(x + i, d_delayed, 1),
                input = is_finite(delayed) ? delayed : S(0);
        d_guard.take_input(&input, 1, true);
        regressor.push(input);
        regressor.mark();
        if (auto* tuner = this->d_adapter.tuner()) {
            tuner->watch(input);
            tuner->miss();
        }
        if (d_track_carrier) {
            restore_carrier();
            d_loop.coast(1);
        }
    }
}

template <class S>
void Estimator<S>::trace(const S* x, const S* d, const Numbers& truth, double* distance,
                         double* error, std::size_t count)
{
    const FlushDenormals flush;
    Section<S>& section = this->d_adapter.section();
    const auto& taps = section.values();
    const Numbers coefficients = section.regressor().coefficients(truth);
    std::vector<Real<S>> target(taps.size());
    for (std::size_t i = 0; i < coefficients.size(); ++i)
        section.layout().put(target.data(), i, coefficients[i]);
    const std::size_t mirrored =
        section.layout().first_mirrored * section.layout().stride();
    const std::size_t lead = this->d_settings.num_taps() - 1;
    skip(x, lead);
    for (std::size_t k = 0; k < count; ++k) {
        S y, e;
        step(*d_delay(x + lead + k, d_delayed, 1), d[k], y, e);
        double sum = 0;
        for (std::size_t i = 0; i < taps.size(); ++i)
            sum += power(taps[i] - target[i]) * (mirrored && i >= mirrored ? 2 : 1);
        distance[k] += sum;
        error[k] += power(e);
    }
}

template <class S>
void Estimator<S>::read_taps(S* taps, Moment moment) const
{
    if (d_guard.withholding())
        d_guard.fallback(taps);
    else
        this->d_adapter.read_taps(taps, moment);
    if (d_track_carrier)
        for (std::size_t i = 0; i < this->d_settings.num_taps(); ++i)
            taps[i] *= narrow<S>(d_loop.rotation());
}

template <class S>
void Estimator<S>::set_taps(const Numbers& taps)
{
    this->d_adapter.set_taps(taps);
    restart_guard(taps);
    d_taps_at_tick.clear();
    const double frequency = d_loop.frequency();
    d_loop = {};
    d_loop.set_frequency(frequency);
}

template <class S>
Options Estimator<S>::status() const
{
    Options status = Filter<S>::status();
    d_guard.report(status);
    status["delay"] = std::int64_t(d_delay.delay());
    if (d_track_dc) {
        status["dc_real"] = d_dc.real();
        status["dc_imag"] = d_dc.imag();
    }
    if (d_track_carrier)
        status["carrier_offset"] = d_loop.frequency() / (2 * pi);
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
    if (d_track_dc) {
        d_dc = narrow<S>({number("dc_real"), number("dc_imag")});
        d_dc_samples = 256;
    }
    if (d_track_carrier) {
        d_locked_frequency = 2 * pi * number("carrier_offset");
        restore_carrier();
    }
}

SPARSELMS_FOR_ALL_SAMPLES(Estimator);

} // namespace sparselms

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
    : Filter<S>(std::move(settings)), d_guard(d_length, d_width),
      d_copy(d_settings.total_taps())
{
    if (d_width > 1)
        d_terms.emplace(d_settings);
    if (!d_settings.text("state_file").empty())
        d_checkpoints.emplace(d_settings.total_taps(), d_length);
    reserve();
    read_settings();
    load_initial_taps();
}

template <class S>
void Estimator<S>::reserve()
{
    d_queue.reserve(std::size_t(d_settings.integer("delay")));
    if (d_settings.flag("track_clock") && !d_clock && !d_new_clock)
        d_new_clock = std::make_unique<ClockTracker>(d_length, d_width, is_complex<S>);
    if (d_settings.flag("track_carrier") && !d_carrier.enabled() && !d_new_search)
        d_new_search = std::make_unique<CfoSearch>(d_length, d_width, this->background());
}

template <class S>
void Estimator<S>::read_settings()
{
    if (const auto delay = std::size_t(d_settings.integer("delay"));
        delay != d_queue.delay()) {
        const std::size_t missing = d_queue.set_delay(delay);
        d_recent.clear();
        if (d_supervisor.samples() > 0)
            d_hold = std::max(d_hold, missing + d_length - 1);
        if (d_clock)
            d_clock->forget_channel();
    }
    const GuardMode mode = guard_mode(d_settings);
    d_exact = mode != GuardMode::guarding;
    d_still = d_settings.flag("frozen") || d_settings.real("mu") == 0.0;
    if (d_mean.active() &&
        (!d_settings.flag("track_dc") || d_settings.flag("track_carrier"))) {
        d_mean.give_back();
        recentre();
    }
    const bool had_dc = std::exchange(d_dc.enabled, d_settings.flag("track_dc"));
    if (!(had_dc && d_dc.enabled)) {
        d_dc.restart(d_carrier.rotation());
        d_received = 0;
        d_ran_away = false;
    }
    if (d_carrier.enabled() != d_settings.flag("track_carrier")) {
        if (d_carrier.enabled())
            adopt_taps(d_settings.interleaved(stored_taps()));
        d_carrier =
            CarrierTracker<S>(d_carrier.enabled() ? nullptr : std::move(d_new_search));
    }
    if (!d_settings.flag("track_clock")) {
        d_clock.reset();
        d_queue.set_drift(0);
    } else if (!d_clock) {
        d_clock = std::move(d_new_clock);
        d_queue.prepare();
    }
    d_guard.set_mode(mode == GuardMode::guarding && d_engine.verdict() ? GuardMode::limiting
                                                                       : mode);
}

template <class S>
void Estimator<S>::clear()
{
    d_queue.clear();
    d_recent.clear();
    d_hold = d_received = d_reported_short = 0;
    d_filling = false;
    d_mute = {};
    d_dc.reset();
    d_mean.clear();
    d_ran_away = false;
    d_clock.reset();
    d_carrier = CarrierTracker<S>();
    d_guard = Guard<S>(d_length, d_width);
    reserve();
    read_settings();
    load_initial_taps();
}

template <class S>
void Estimator<S>::load_initial_taps()
{
    if (d_terms) {
        d_terms->clear();
        return set_taps(this->d_initial_taps);
    }
    restart_guard(this->d_initial_taps);
    if (!d_exact)
        wait_for_x();
    restart_checkpoints();
}

template <class S>
void Estimator<S>::realign(std::int64_t delay)
{
    this->configure({{"delay", delay}});
    if (!keeps_taps()) {
        const FlushDenormals flush;
        adopt_taps({});
        if (d_checkpoints)
            d_checkpoints->doubt();
    }
    d_carrier.restore();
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
        d_guard.end_tick(tick, received, d_supervisor.adapted_in_last_tick(),
                         d_engine.solving(), d_supervisor.resting());
    const auto verdict = d_engine.verdict();
    if (verdict)
        d_guard.note(verdict->withheld, verdict->proven);
    if (d_dc.enabled)
        d_supervisor.check().hear(received);
    if (d_checkpoints && d_supervisor.adapted_in_last_tick())
        review_checkpoints(received);
    if (requests.restart_dc && !d_filling)
        d_dc.restart(d_carrier.rotation());
    if (requests.restart_taps) {
        d_guard.fallback(d_copy.data());
        d_supervisor.replace_taps(listed_copy());
        d_carrier.forget_taps();
    }
    if (requests.copy_taps) {
        d_supervisor.read_taps(d_copy.data(), TapsOf::last_output);
        d_guard.try_taps(d_copy.data());
    }
}

template <class S>
void Estimator<S>::hold(std::size_t gap)
{
    d_hold = std::max(d_hold, gap + d_queue.delay() + d_length - 1);
}

template <class S>
std::size_t Estimator<S>::reach(std::size_t available, std::size_t most) const
{
    // The drift may change at the end of any tick.
    return d_queue.reach(
        available,
        d_clock ? std::min(most, tick_length - d_supervisor.place_in_tick()) : most);
}

//! Passes up to a tick to `use(rows, first, count)`, in one piece or more. `d` may be null.
template <class S>
template <class F>
[[gnu::always_inline]] inline void Estimator<S>::take_rows(Supply<S>& x, const S* d,
                                                           std::size_t count, F use)
{
    const auto without = d_queue.without_x();
    const S* inputs = d_queue.pull(x, count);
    if (d_queue.without_x() != without)
        d_hold = std::max(d_hold, count + d_length);
    if (d_inputs == 1)
        d_recent.add(inputs, d_gate && d_hold == 0 ? d : nullptr, count);
    for (std::size_t done = 0; done < count;) {
        const std::size_t n = d_terms ? d_terms->expand(inputs + done * d_inputs,
                                                        count - done, powers().cancelling())
                                      : count;
        const S* rows = d_terms ? d_terms->rows() : inputs;
        if (n)
            use(d_mean.active() ? d_mean.subtract(rows, n) : rows, done, n);
        else
            relevel();
        done += n;
    }
}

template <class S>
void Estimator<S>::relevel()
{
    trace::event("terms", "rescaled for a new level");
    d_dc.shift(-d_mean.output(engine_taps(TapsOf::next_output)));
    d_mean.clear();
    const Numbers& taps =
        d_terms->relevel(engine_taps(TapsOf::next_output),
                         this->d_frozen ? 0 : powers().smooth().error + 1e-300);
    d_supervisor.forget_input();
    d_supervisor.set_taps({});
    for (std::size_t k = 0; k < d_terms->seen(); ++k)
        d_supervisor.skip(d_terms->past_rows(k));
    load_taps(taps);
    if (!d_terms->opening())
        d_engine.doubt_taps();
}

//! With a carrier offset, the echo of x's mean is a tone that only the taps can make.
template <class S>
bool Estimator<S>::centring() const
{
    return d_dc.enabled && !d_carrier.enabled() && !d_exact && adapting();
}

//! Moves x's mean, and starts again from the same taps and output.
template <class S>
void Estimator<S>::recentre()
{
    trace::event("dc", "another mean is taken out of x");
    const Numbers& taps = engine_taps(TapsOf::next_output);
    const std::size_t count = std::min<std::uint64_t>(d_length, d_supervisor.samples());
    std::copy_n(d_supervisor.held().end() - count * d_width, count * d_width,
                d_copy.data());
    const auto before = d_mean.output(taps);
    d_mean.move(d_copy.data(), count);
    d_dc.shift(d_mean.output(taps) - before);
    d_supervisor.forget_input();
    d_supervisor.set_taps({});
    for (std::size_t k = 0; k < count; ++k)
        d_supervisor.skip(&d_copy[k * d_width]);
    load_taps(taps);
    d_engine.doubt_taps();
}

template <class S>
void Estimator<S>::process(Supply<S>& x, const S* d, S* y, S* e, std::size_t count)
{
    const FlushDenormals flush;
    const trace::Scope tracing(this->d_trace, d_position);
    auto& governor = this->background().governor;
    if (governor)
        if (const double last = std::exchange(d_time, steady_time()); last)
            governor->between_calls(d_time - last);
    for (std::size_t done = 0; done < count;) {
        const std::size_t n =
            std::min({count - done, tick_length - d_supervisor.place_in_tick(),
                      governor ? governor->room() : tick_length});
        if (governor && (!adapting() || (governor->shedding() && !d_supervisor.resting())))
            governor->missed(n);
        take_rows(x, d + done, n,
                  [&](const S* rows, std::size_t first, std::size_t frames) {
                      first += done;
                      run(rows, d + first, y + first, e ? e + first : d_unused, frames);
                  });
        done += n;
        d_position += n;
        if (governor) {
            const double begun = std::exchange(d_time, steady_time());
            governor->add(n, d_time - begun);
        }
        if (!this->background().deferred.empty())
            this->make_deferred_changes();
    }
}

//! Within a tick.
template <class S>
[[gnu::always_inline]] inline void Estimator<S>::run(const S* rows, const S* d, S* y, S* e,
                                                     std::size_t count)
{
    const bool tracking = d_dc.enabled || d_carrier.enabled();
    const std::size_t first = d_supervisor.place_in_tick();
    const auto bad_before = this->d_bad_samples;
    bool finite = true;
    const bool zeros = !d_exact && !d_mute.pass(d, count);
    for (std::size_t i = 0; i < count; ++i) {
        if (zeros && d_mute.missing(d[i]) && adapting()) {
            step(rows + i * d_width, d[i], y[i], e[i], true);
            y[i] = d_mute.muted() ? 0 : y[i];
            e[i] = d[i] - y[i];
            finite = false;
            continue;
        }
        const std::size_t end = zeros ? i + 1 : count;
        if (d_width == 1 && d_hold == 0 && (!tracking || trackers_steady()))
            i += tracking ? run_tracked(rows + i, d + i, y + i, e + i, end - i)
                          : run_engine(rows + i, d + i, y + i, e + i, end - i);
        if (i < end)
            step(rows + i * d_width, d[i], y[i], e[i]);
        else
            --i;
    }
    finite &= this->d_bad_samples == bad_before;
    const HeldFilter<S>& history = d_supervisor.held();
    d_guard.screen(
        {history.end() - (count - 1) * d_width - 1, history.taken() - count * d_width, d, y,
         e, first, count, d_rotations + first, tracking ? d_offsets + first : nullptr},
        finite && count == tick_length ? &d_supervisor.last_tick() : nullptr,
        d_supervisor.shedding() || (d_supervisor.resting() && d_engine.verdict()));
    if (first + count < tick_length)
        return;
    end_dc_run();
    obey_guard();
    if (d_filling && line_full()) {
        d_filling = false;
        d_supervisor.forget_errors();
    }
    const auto taps = [&]() -> const Numbers& {
        const auto verdict = d_engine.verdict();
        d_engine.read_taps(d_copy.data(), verdict && verdict->withheld
                                              ? TapsOf::learning
                                              : TapsOf::next_output);
        return listed_copy();
    };
    d_carrier.end_tick(powers().smooth(), taps);
    if (d_clock) {
        if (d_clock->end_tick(taps))
            d_engine.doubt_taps();
        d_queue.set_drift(d_clock->drift());
    }
    if (centring() && d_mean.observe(history.end() - tick_length * d_width))
        recentre();
    if (trace::on())
        trace_trackers();
}

template <class S>
void Estimator<S>::trace_trackers() const
{
    if (d_dc.enabled)
        trace::level("signal power", "DC offset", power(d_dc.offset()));
    if (d_carrier.enabled()) {
        trace::value("carrier offset, cycles a sample", "loop", carrier() / (2 * pi));
        trace::state("carrier loop", d_carrier.awake() ? "running" : "at rest");
    }
    if (d_clock)
        trace::value("clock drift, ppm", "resampler", 1e6 * drift());
}

template <class S>
[[gnu::always_inline]] inline std::size_t
Estimator<S>::run_engine(const S* x, const S* targets, S* y, S* e, std::size_t count)
{
    count = d_supervisor.run(x, targets, y, e, count, adapting());
    const S* known = adapting() ? targets : nullptr;
    if (d_clock)
        d_clock->log().add(x, known, count);
    d_carrier.listen(x, known, count);
    return count;
}

template <class S>
bool Estimator<S>::trackers_steady() const
{
    // The engine sees a DC offset as a tone, which must rotate little within a tick.
    if (d_dc.enabled && std::abs(carrier()) * tick_length > 0.5)
        return false;
    // Agile taps would make the loop's corrections a second time.
    if (d_carrier.awake() && (!adapting() || (d_engine.agile() && !d_supervisor.holding())))
        return false;
    return !adapting() || (d_dc.steady() && d_carrier.steady());
}

template <class S>
std::size_t Estimator<S>::run_tracked(const S* x, const S* d, S* y, S* e, std::size_t count)
{
    const std::size_t place = d_supervisor.place_in_tick();
    const S dc = d_dc.offset();
    d_supervisor.check().note_offset(power(dc));
    S* const rotations = d_rotations + place;
    for (std::size_t i = 0; i < count; ++i) {
        d_targets[i] = d[i] - dc;
        d_offsets[place + i] = dc;
        rotations[i] = 1;
    }
    if (d_carrier.awake())
        d_carrier.derotate(rotations, d_targets, count);
    const auto failures = d_supervisor.failures();
    count = run_engine(x, d_targets, y, e, count);
    d_ran_away |= d_supervisor.failures() != failures;
    if (d_carrier.awake())
        d_carrier.rerotate(e, rotations, y, count);
    double received = d_received;
    d_dc.add_run(count, adapting(), [&](std::size_t i) {
        const S desired = d[i], output = y[i] + dc;
        received += power(desired);
        y[i] = output;
        return e[i] = desired - output;
    });
    if (d_dc.enabled)
        d_received = received;
    return count;
}

template <class S>
[[gnu::always_inline]] inline void Estimator<S>::end_dc_run()
{
    if (!d_dc.enabled)
        return;
    if (std::exchange(d_ran_away, false))
        d_dc.restart(d_carrier.rotation());
    d_dc.end_run(narrow<S>(d_carrier.rotation()));
}

//! One sample that cannot be part of a run: the trackers have not settled, there are
//! several rows, or it is near a break.
template <class S>
[[gnu::always_inline]] inline void Estimator<S>::step(const S* frame, const S& desired,
                                                      S& y, S& e, bool muted)
{
    static const S zero = 0, zeros[max_rows]{};
    const bool good = std::all_of(frame, frame + d_width, is_finite<S>),
               known = is_finite(desired) && !muted;
    if (!good)
        d_hold = std::max(d_hold, d_length);
    this->d_bad_samples += !good + !(known || muted);
    const bool adapt = known && adapting();
    d_hold -= d_hold > 0;

    const std::size_t place = d_supervisor.place_in_tick();
    end_dc_run();
    d_carrier.end_run(powers().smooth());
    frame = good ? frame : zeros;
    S echo = d_carrier.rotate(d_supervisor.filter(frame));
    d_rotations[place] = narrow<S>(d_carrier.rotation());
    const S dc = d_offsets[place] = d_dc.offset();
    const S d = known ? desired : is_finite(echo) ? echo + dc : dc;
    y = d_dc.add_to(echo);
    e = d - y;
    if (d_dc.enabled) {
        d_received += known ? power(d) : 0;
        d_supervisor.check().note_offset(power(dc));
    }

    if (!d_supervisor.adapt(e, known ? d - dc : zero, d_carrier.unrotate(e),
                            adapt && !d_carrier.unsure())) {
        echo = 0;
        y = dc;
        e = d - y;
        d_dc.restart(d_carrier.rotation());
    } else if (adapt) {
        d_dc.update(e, d_rotations[place]);
    }
    if (const S target = d_carrier.unrotate(d - dc); d_clock)
        d_clock->log().add(frame, adapt ? &target : nullptr, 1);
    d_carrier.update(frame, echo, d - dc, adapt, powers().smooth());
}

template <class S>
void Estimator<S>::skip(Supply<S>& x, std::size_t count)
{
    const FlushDenormals flush;
    for (std::size_t done = 0; done < count; done += tick_length)
        take_rows(x, nullptr, std::min(count - done, tick_length),
                  [&](const S* rows, std::size_t, std::size_t n) {
                      for (S frame[max_rows]; n > 0; --n, rows += d_width) {
                          std::replace_copy_if(
                              rows, rows + d_width, frame,
                              [](S z) { return !is_finite(z); }, S(0));
                          d_supervisor.skip(frame);
                      }
                  });
    if (d_clock)
        d_clock->forget_channel();
    d_carrier.skip(count);
    d_position += count;
}

template <class S>
void Estimator<S>::learning_curve(const S* x, const S* d, const Numbers& truth,
                                  double* distance, S* e, std::size_t count)
{
    const FlushDenormals flush;
    const Section<S>& section = d_engine.sections()[0];
    std::vector<Real<S>> target(section.layout().size()), held(target);
    section.pack([&](auto* list) { std::copy(truth.begin(), truth.end(), list); },
                 target.data());
    const std::size_t mirrored =
        section.layout().first_mirrored * section.layout().stride();
    Supply<S> supply{{x}, d_length - 1 + count};
    skip(supply, d_length - 1);
    d_filling = false;
    for (std::size_t k = 0; k < count; ++k) {
        S y;
        step(d_queue.pull(supply, 1), d[k], y, e[k]);
        double sum = 0;
        const S* last = d_supervisor.held().last_taps();
        if (last)
            section.pack([&](auto* list) { std::copy_n(last, d_length, list); },
                         held.data());
        const Real<S>* taps = last ? held.data() : d_engine.values(0, TapsOf::last_output);
        for (std::size_t i = 0; i < target.size(); ++i)
            sum += power(taps[i] - target[i]) * (mirrored && i >= mirrored ? 2 : 1);
        distance[k] += sum;
    }
}

template <class S>
void Estimator<S>::read_engine_taps(S* taps, TapsOf which) const
{
    if (d_guard.withholding())
        d_guard.fallback(taps);
    else
        d_supervisor.read_taps(taps, which);
}

template <class S>
const Numbers& Estimator<S>::listed_copy() const
{
    std::copy(d_copy.begin(), d_copy.end(), d_list.begin());
    return d_list;
}

template <class S>
const Numbers& Estimator<S>::engine_taps(TapsOf which) const
{
    read_engine_taps(d_copy.data(), which);
    return listed_copy();
}

template <class S>
Numbers Estimator<S>::stored_taps() const
{
    return d_terms ? users_taps(TapsOf::next_output) : Filter<S>::stored_taps();
}

//! With terms. Their range may be beyond that of S.
template <class S>
Numbers Estimator<S>::users_taps(TapsOf which) const
{
    Numbers taps = d_settings.by_row(d_terms->users_taps(engine_taps(which)));
    for (auto& tap : taps)
        tap *= d_carrier.rotation();
    return taps;
}

template <class S>
void Estimator<S>::read_taps(S* taps, TapsOf which) const
{
    if (d_terms) {
        for (const auto tap : users_taps(which))
            *taps++ = is_finite(narrow<S>(tap)) ? narrow<S>(tap) : 0;
        return;
    }
    read_engine_taps(taps, which);
    for (std::size_t i = 0; d_carrier.enabled() && i < d_length; ++i)
        taps[i] = d_carrier.rotate(taps[i]);
}

template <class S>
void Estimator<S>::set_taps(const Numbers& taps)
{
    adopt_taps(taps);
    if (!d_exact)
        wait_for_x();
    restart_checkpoints();
}

//! They are in the user's units, and hold the carrier's phase.
template <class S>
void Estimator<S>::adopt_taps(const Numbers& taps)
{
    load_taps(d_terms ? d_terms->adopt(taps) : taps);
    d_carrier.restart();
}

template <class S>
void Estimator<S>::load_taps(const Numbers& taps)
{
    d_supervisor.set_taps(taps);
    restart_guard(taps);
    d_carrier.forget_taps();
    if (d_clock)
        d_clock->forget_channel();
}

template <class S>
Options Estimator<S>::status() const
{
    Options status = Filter<S>::status();
    d_guard.report(status);
    status["delay"] = std::int64_t(d_queue.delay());
    d_dc.report(status,
                d_mean.active() ? d_mean.output(engine_taps(TapsOf::next_output)) : 0);
    d_carrier.report(status);
    if (d_clock)
        status["clock_ppm"] = 1e6 * d_clock->drift();
    return status;
}

template <class S>
std::vector<std::string> Estimator<S>::take_warnings()
{
    auto warnings = Filter<S>::take_warnings();
    for (const auto& warning : {d_guard.take_warning(), d_engine.take_warning()})
        if (!warning.empty())
            warnings.push_back(warning);
    if (this->tenfold(d_queue.short_of_x(), d_reported_short))
        warnings.push_back("x ran out: " + std::to_string(d_queue.short_of_x()) +
                           " outputs so far needed later samples of x than they were "
                           "given, as when d's clock is the slower. Give x at least " +
                           std::to_string(d_queue.shortfall()) +
                           " samples ahead of d, and more as the clocks drift on");
    return warnings;
}

SPARSELMS_FOR_ALL_SAMPLES(Estimator);

} // namespace sparselms

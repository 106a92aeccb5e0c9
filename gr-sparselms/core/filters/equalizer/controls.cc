// An equalizer's settings, its taps as users see them, and its status.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! The cheapest rule, with the same delay lines.
Settings standby_settings(const Settings& settings, bool complex)
{
    Options options;
    for (const char* name :
         {"inputs", "image", "sps", "feedback_taps", "constellation", "basis", "support"})
        if (const auto entry = settings.values().find(name);
            entry != settings.values().end())
            options.insert(*entry);
    options["decision_delay"] =
        std::min(settings.decision_delay(),
                 std::int64_t((settings.num_taps() - 1) / settings.sps()));
    return {"oracle", std::int64_t(settings.num_taps()), Structure::equalizer, complex,
            options};
}

double ppm(double period_offset) { return 1e6 * (1 / (1 + period_offset) - 1); }

} // namespace

template <class S>
Equalizer<S>::Equalizer(Settings given, Role role)
    : Filter<S>(std::move(given)), d_role(role),
      d_points(d_settings.numbers("constellation"), is_complex<S>),
      d_block{role == Role::main && d_hop == 1 && d_front.transparent() &&
              !d_settings.integer("feedback_taps") && d_slicer.grid()}
{
    if (role == Role::standby)
        this->d_trace.discard();
    if (d_settings.flag("track_dc"))
        d_baseline.emplace();
    if (d_settings.flag("track_clock"))
        d_timing.emplace(d_settings, d_points.mean_power);
    if (d_training.size())
        d_training_job.emplace(d_settings, d_training, this->background());
    if (role == Role::main) {
        if (d_sps > 1)
            d_clock_meter.emplace(d_sps, d_settings.rows());
        d_standby.equalizer.reset(
            new Equalizer(standby_settings(d_settings, is_complex<S>), Role::standby));
    }
    read_settings();
    if (d_training.size() && !d_settings.tagged())
        tag(0);
    clear();
}

template <class S>
void Equalizer<S>::read_settings()
{
    d_config = {d_settings, d_points, is_complex<S>};
    d_carrier.configure(is_complex<S> ? d_settings.real("phase_bandwidth") : 0);
    if (d_training_job)
        d_training_job->read_settings();
    if (d_config.after == After::cma &&
        (d_state == State::tracking || d_state == State::lost))
        d_blind_gain.resume(d_level.level());
    handle(Event::settings_change);
}

// With no tag to mark it, the training cannot come again, so the equalizer goes on blind.
template <class S>
void Equalizer<S>::clear()
{
    d_count = d_reported = {};
    d_front.forget();
    d_level.restart();
    if (d_baseline)
        d_baseline->restart(d_decision_delay);
    if (d_timing)
        d_timing->restart(0);
    if (d_clock_meter)
        d_clock_meter->restart();
    d_carrier.restart();
    d_blind_phase.restart();
    d_pilots.stop();
    d_taps.restart();
    d_limiter.restart();
    d_quadrature.restart();
    d_blind_gain.restart();
    if (d_training_job)
        d_training_job->stop();
    d_good.clear();
    d_lock.clear();
    d_block.count = d_block.barred_until = 0;
    d_standby.running = d_training_failed = false;
    const bool training_due =
        d_training.size() && (d_settings.tagged() || !d_schedule.empty());
    handle(training_due ? Event::reset_for_training : Event::reset_blind);
    if (!this->d_initial_taps.empty())
        set_taps(this->d_initial_taps);
}

template <class S>
void Equalizer<S>::restart_stream()
{
    d_schedule.clear();
    d_front.restart();
    d_tag_timing = {};
    d_symbol = 0;
}

template <class S>
void Equalizer<S>::read_taps(S* taps, TapsOf which) const
{
    d_taps.read(taps, which, d_carrier.rotation());
    if (d_settings.rows() > 1)
        for (const auto tap : d_settings.by_row({taps, taps + d_taps.size()}))
            *taps++ = narrow<S>(tap);
}

//! The user's taps are taken for good ones, and nothing goes back behind them.
template <class S>
void Equalizer<S>::set_taps(const Numbers& taps)
{
    load_taps(taps);
    Snapshot& given = snapshot_taps();
    given.taps = taps;
    given.level = 0;
    d_good.trust(given);
    if (d_training_job)
        d_training_job->stop();
    d_standby.running = false;
    d_lock.restart();
    d_lock.feedback.restart();
    if (d_state == State::lost || (d_state == State::blind && !taps.empty())) {
        d_blind_gain.resume(d_level.level());
        handle(Event::lock_found);
    }
}

//! The signal may have stopped before the flowgraph did.
template <class S>
Stored Equalizer<S>::proven_snapshot() const
{
    Stored stored = this->snapshot();
    const bool sound = d_state == State::idle || (locked() && !d_lock.error_jump());
    if (!sound && !d_good.proven().empty() && !d_frozen)
        stored.settings["taps"] = d_settings.by_row(d_good.proven().taps);
    return stored;
}

//! The link may be on already, and the delay lines have not seen it.
template <class S>
void Equalizer<S>::hold_until_full()
{
    d_front.hold(d_front.span() + d_taps.feedback_size());
}

template <class S>
void Equalizer<S>::resume(const Options& status)
{
    if (d_level.empty() && d_engine.norm() > 0)
        hold_until_full();
    if (const double offset = 1 / (1 + 1e-6 * stored_number(status, "clock_ppm", 0)) - 1;
        d_timing && d_level.empty() && std::isfinite(offset))
        d_timing->restart(offset);
    const auto locked = status.find("locked");
    if (d_level.empty() && d_engine.norm() > 0 && locked != status.end() &&
        locked->second == Value(true))
        resume_payload(status);
}

//! The earlier one had a lock, and the stream may go on from there. If it does not, the
//! taps must not suffer, so they hold until they have a lock of their own.
template <class S>
void Equalizer<S>::resume_payload(const Options& status)
{
    if (const double offset = stored_number(status, "carrier_offset", 0);
        std::abs(offset) < 0.5 && offset != 0)
        d_carrier.restart(-2 * pi * offset);
    if (d_state != State::waiting || d_config.burst_length)
        return;
    resume_pilots(status);
    d_blind_gain.resume(0);
    handle(Event::payload_begins);
    d_lock.expect(
        std::pow(10, -std::clamp(stored_number(status, "snr_db", 0), 0.0, 150.0) / 10));
    handle(Event::lock_lost);
}

template <class S>
void Equalizer<S>::resume_pilots(const Options& status)
{
    if (const double place = stored_number(status, "pilot_place", -1);
        place >= 0 && place < 1e9)
        d_pilots.start(std::size_t(place));
}

//! A copy needs the symbol timing too.
template <class S>
Options Equalizer<S>::stored_status() const
{
    Options stored = status();
    if (d_timing)
        stored.insert(
            {{"clock_position", d_front.position()}, {"tag_phase", d_tag_timing.phase()}});
    if (d_pilots.running())
        stored["pilot_place"] = double(d_pilots.place());
    return stored;
}

//! The copy of one that was in a payload goes on with decisions.
template <class S>
void Equalizer<S>::take_over(const Numbers& taps, const Options& status)
{
    if (const auto offset = status.find("carrier_offset"); offset != status.end())
        d_carrier.restart(-2 * pi * std::get<double>(offset->second));
    d_front.restart(stored_number(status, "clock_position", 0));
    d_tag_timing.set_phase(stored_number(status, "tag_phase", 0));
    Filter<S>::take_over(taps, status);
    d_count.trainings = std::int64_t(std::get<double>(status.at("trainings")));
    const auto& state = std::get<std::string>(status.at("state"));
    if (d_count.trainings && state != "training" && state != "between bursts") {
        d_lock.restart();
        resume_pilots(status);
        handle(Event::payload_begins);
    }
    hold_until_full();
}

template <class S>
std::vector<std::string> Equalizer<S>::take_warnings()
{
    this->d_bad_samples = d_front.bad_samples();
    auto warnings = Filter<S>::take_warnings();
    if (auto warning = d_training.take_warning(); !warning.empty())
        warnings.push_back(std::move(warning));
    if (d_count.drift_alarms && !std::exchange(d_reported.drift_alarms, 1))
        warnings.push_back("the symbol clock drifts further than the taps can follow; set "
                           "track_clock=True");
    if (this->tenfold(d_count.short_packets, d_reported.short_packets))
        warnings.push_back("a packet is empty, or ends before its training does, so its "
                           "symbols may be wrong: " +
                           std::to_string(d_count.short_packets) + " so far");
    return warnings;
}

template <class S>
const char* Equalizer<S>::state_name() const
{
    switch (d_state) {
    case State::waiting:
        return "never trained";
    case State::blind:
        return !d_level.signal() && !d_level.empty()                    ? "no signal"
               : d_config.after == After::cma && d_blind_gain.settled() ? "cma"
                                                                        : "acquiring";
    case State::training:
    case State::retraining:
        return "training";
    case State::tracking:
        return !d_level.signal()                 ? "no signal"
               : d_config.after == After::frozen ? "frozen"
                                                 : "decision";
    case State::lost:
        return d_level.signal() ? "lost" : "no signal";
    case State::idle:
        break;
    }
    return "between bursts";
}

template <class S>
bool Equalizer<S>::locked() const
{
    return d_lock.locked() && d_level.signal() && !d_lock.feedback.feeding() &&
           !d_pilots.contradict() && d_state != State::lost && d_state != State::idle;
}

template <class S>
double Equalizer<S>::snr() const
{
    return d_lock.feedback.feeding() ? 1
           : d_pilots.contradict()   ? std::min(d_lock.snr(), 1 / d_pilots.error())
                                     : d_lock.snr();
}

template <class S>
void Equalizer<S>::trace_state() const
{
    trace::state("equalizer: state", state_name());
    trace::state("equalizer: lock", locked() ? "locked" : "none");
    trace::state("equalizer: decisions", d_lock.feedback.feeding() ? "fed by themselves"
                                         : d_lock.repeating()      ? "repeating"
                                                                   : "random");
    trace::state("equalizer: blind reacquisition", d_standby.running ? "running" : "off");
    trace::level("equalizer: SNR", "estimate", snr());
    if (d_carrier.enabled())
        trace::value("carrier offset, cycles a symbol", "loop",
                     -d_carrier.frequency() / (2 * pi));
    if (d_timing)
        trace::value("symbol clock, ppm", "loop", ppm(d_timing->offset()));
}

template <class S>
Options Equalizer<S>::status() const
{
    Options status = Filter<S>::status();
    status["bad_samples"] = d_front.bad_samples();
    status["state"] = std::string(state_name());
    status["trainings"] = d_count.trainings;
    status["trained"] = d_count.trainings > 0;
    status["locked"] = locked() && d_lock.few_errors() && !d_lock.feedback.swaying();
    status["losses"] = d_count.losses;
    status["snr_db"] = 10 * std::log10(snr());
    if (d_carrier.enabled())
        status["carrier_offset"] = 0 - d_carrier.frequency() / (2 * pi);
    if (d_timing)
        status["clock_ppm"] = ppm(d_timing->offset());
    if (const auto dc = d_front.dc())
        status.insert({{"dc_real", dc->real()}, {"dc_imag", dc->imag()}});
    return status;
}

SPARSELMS_FOR_ALL_SAMPLES(Equalizer);

} // namespace sparselms::equalizer

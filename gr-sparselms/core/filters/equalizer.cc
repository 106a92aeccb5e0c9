// A symbol's way through the equalizer.
#include "filters/equalizer.h"

namespace sparselms::equalizer {

template <class S>
std::size_t Equalizer<S>::process(Frames<S>& input, S* outputs, S* errors, std::size_t room)
{
    const FlushDenormals flush;
    const trace::Scope tracing(this->d_trace, d_symbol);
    auto& governor = this->background().governor;
    if (!governor)
        return run(input, outputs, errors, room);
    start_timing();
    std::size_t done = 0;
    while (const std::size_t count =
               run(input, outputs + done, errors ? errors + done : nullptr,
                   std::min(room - done, governor->room()))) {
        count_time(count);
        done += count;
    }
    return done;
}

//! For the governor, as a call begins.
template <class S>
void Equalizer<S>::start_timing()
{
    if (const double last = std::exchange(d_time, steady_time()); last)
        this->background().governor->between_calls(d_time - last);
}

//! It has made this many symbols since then, or since the last count.
template <class S>
void Equalizer<S>::count_time(std::size_t symbols)
{
    Governor& governor = *this->background().governor;
    if (d_frozen || (governor.shedding() && d_state != State::training))
        governor.missed(symbols);
    const double begun = std::exchange(d_time, steady_time());
    governor.add(symbols, d_time - begun);
}

template <class S>
std::size_t Equalizer<S>::run(Frames<S>& input, S* outputs, S* errors, std::size_t room)
{
    for (std::size_t k = 0; k < room; ++k, ++d_symbol) {
        while (d_block.possible ? d_block.count || d_supervisor.place_in_tick() == 0
                                : d_rest.symbols > 0) {
            S* const misses = errors ? errors + k : nullptr;
            const std::size_t count =
                d_block.possible ? run_block(input, outputs + k, misses, room - k)
                                 : run_resting(input, outputs + k, misses, room - k);
            if ((k += count) == room || input.count == 0)
                return k;
            if (count == 0)
                break;
        }
        const S* period = d_front.next(input, d_timing ? d_timing->step() : 1);
        if (!period)
            return k;
        follow_schedule();
        S unused, &error = errors ? errors[k] : unused;
        step(period, outputs[k], error);
        if (in_training(d_state))
            follow_training(period, error);
        else if (d_standby.running)
            follow_standby(period, outputs[k]);
        if (d_training_job && d_training_job->busy())
            run_training_job(false);
        if (d_clock_meter && (d_symbol + 1) % ClockMeter<S>::block == 0)
            measure_clock();
        if (d_supervisor.place_in_tick() == 0)
            consider_rest();
    }
    return room;
}

//! Begins a training or ends a burst, for the period that the front end has just given.
template <class S>
void Equalizer<S>::follow_schedule()
{
    const auto time_left = [&] {
        return outputs_before(d_schedule.next() - d_front.taken());
    };
    bool training = false;
    for (; !d_schedule.empty() && time_left() < 1; d_schedule.pop(), training = true) {
        if (d_timing)
            d_tag_timing.add(d_schedule.next(), time_left(), locked());
        if (time_left() >= 0)
            break;
    }
    if (training) {
        begin_training();
    } else if (d_config.burst_length && d_count.in_burst >= d_config.burst_length &&
               d_count.trainings && !in_training(d_state) && d_state != State::idle) {
        handle(Event::burst_ends);
        d_pilots.stop();
        d_standby.running = false;
    }
}

//! Whether this output shows the carrier's phase.
template <class S>
bool Equalizer<S>::steers(bool doubtful) const
{
    // Taps that are held for good get no standby to set their gain right.
    if (doubtful && d_lock.odd_level())
        return (d_config.after == After::frozen || d_frozen) && d_state == State::lost &&
               d_lock.like_symbols();
    if (!d_carrier.automatic())
        return true;
    // Constant modulus has no use for the phase, unless a training has fixed it.
    const bool open =
        d_config.after == After::cma && d_state == State::blind && !d_count.trainings;
    return d_carrier.rotating() || !(d_frozen || open);
}

//! What the taps adapt on, given the error of this output's modulus.
template <class S>
S Equalizer<S>::blind_error(const S& output, S error)
{
    if (is_complex<S> && d_points.symmetry == 2)
        error += narrow<S>(d_quadrature.error(output, d_unit));
    return d_blind_gain.long_noise() ? T(d_config.noise_share) * error : error;
}

//! The output's gain while blind. Constant modulus does not amplify weak noise, on which a
//! Costas loop after it would wander out of range.
template <class S>
double Equalizer<S>::squelch() const
{
    return d_blind_gain.noise() && d_config.after == After::cma && d_config.noise_share < 1
               ? std::sqrt(std::min(1.0, d_unit * d_level.level()))
               : 1;
}

template <class S>
void Equalizer<S>::step(const S* period, S& soft, S& miss)
{
    const bool training = in_training(d_state), blind = d_state == State::blind;

    // The input, and its level
    d_taps.push(period);
    d_level.fill(d_hop, d_taps.input_energy());
    d_level.follow(d_taps.input_energy(), d_state);
    const bool signal = d_level.signal();
    if (signal && blind)
        watch_input();
    if (signal && !d_config.fixed_step &&
        d_taps.match_feedback(d_level.level(), d_points.mean_power))
        share_taps();
    if (training)
        d_engine.expect(d_training.misleads(d_count.in_burst) ? Targets::misleading
                                                              : Targets::symbols);

    // The output
    const bool rotated = is_complex<S> && d_carrier.rotation() != 1.0;
    const S rotation = narrow<S>(d_carrier.rotation()), back = conjugate(rotation);
    S output = d_engine.filter();
    if (d_baseline && signal)
        output += d_baseline->value();
    if (rotated)
        output *= rotation;

    // The reference symbol, and the error
    const bool finite = is_finite(output);
    const S* const pilot = d_pilots.next();
    const bool known = training || (pilot && signal);
    const S symbol = training ? d_training[d_count.in_burst]
                     : known  ? *pilot
                     : signal ? d_slicer.nearest(output)
                              : S(0);
    const bool modulus = blind && !d_config.blind_decisions && !known;
    S error = !finite   ? output // so that the supervisor sees the runaway
              : !signal ? S(0)
              : modulus ? d_slicer.modulus_error(output)
                        : symbol - output;

    // How far to trust them
    const double slip = training || !finite || !signal ? 0
                        : known                        ? d_pilots.check(output, symbol)
                        : d_config.after == After::cma ? 0
                                                       : d_lock.check_phase(output, symbol);
    const bool round_over = listening(d_state) &&
                            (signal || training ? d_lock.add(finite ? output : S(0), symbol)
                                                : d_lock.add_silence());
    const bool doubtful = !known && (d_state == State::lost ||
                                     (!blind && d_lock.error_jump() && !d_engine.agile()));
    const bool paused =
        d_taps.feedback_line() && !known && !blind && d_lock.in_pause(output);
    const bool heard = signal && !paused && !d_front.holding();
    const bool learning =
        known || (d_config.after != After::frozen && !doubtful && !d_lock.repeating() &&
                  (!blind || d_blind_gain.settled()));
    const bool adapt = learning && heard && !d_frozen &&
                       (d_state == State::training || !d_supervisor.shedding());

    // The taps
    S taps_error = !adapt || !finite ? error
                   : modulus ? blind_error(output, error)
                             : d_limiter.limit(error, training || d_config.fixed_step);
    if (rotated)
        taps_error *= back;
    if (!d_supervisor.adapt(error, signal ? symbol : S(0), taps_error, adapt)) {
        output = taps_error = 0;
        error = symbol;
    }
    if (!training && signal)
        d_lock.cycles.add(symbol);
    if (d_taps.feedback_line() && !training)
        if (const bool dense = signal && (!d_lock.sure() || d_level.weak());
            dense || round_over)
            d_lock.feedback.probe((symbol - narrow<S>(d_points.centre)) * back, dense);
    if (blind && signal)
        watch_output(output);

    // The loops. Blind, they would learn to follow noise.
    const bool steering = heard && !(blind && d_lock.like_noise());
    if constexpr (is_complex<S>) {
        if (steering && steers(doubtful))
            d_carrier.steer(output, symbol, d_unit);
        else if (listening(d_state) || !d_carrier.automatic())
            d_carrier.coast();
    }
    if (d_timing) {
        if (steering && !(doubtful && d_lock.odd_level())) {
            const bool sure = training || (d_lock.locked() && !doubtful);
            d_timing->steer(d_taps.recent(0), taps_error, sure);
            if (sure && !d_lock.repeating())
                d_timing->hold_delay(d_taps.window(), symbol * back);
        } else {
            d_timing->coast();
        }
    }

    // The feedback
    const S fed = paused ? S(0) : symbol * back;
    d_taps.feed_back(d_baseline ? d_baseline->add_symbol(fed) : fed);
    if (d_baseline && heard && !doubtful && !modulus && d_lock.open_eye())
        d_baseline->add_error(taps_error);

    if (slip && !d_frozen)
        rotate_output(slip);
    ++d_count.in_burst;
    if (round_over)
        end_round(1);
    if (d_supervisor.place_in_tick() == 0 && trace::on())
        trace_state();
    soft = modulus ? T(squelch()) * output : output;
    miss = error;
}

template <class S>
void Equalizer<S>::step_standby(const S* period, S& output)
{
    S error;
    step(period, output, error);
}

template <class S>
void Equalizer<S>::handle(Event event)
{
    end_rest();
    d_state = next_state(d_state, event, d_config.after == After::cma);
    const bool modulus = d_state == State::blind && !d_config.blind_decisions;
    d_supervisor.scale_step(in_training(d_state) ? 1
                            : modulus            ? d_config.blind_step
                                                 : d_config.tracking_step);
    d_engine.expect(d_state == State::blind ? Targets::blind : Targets::symbols);
}

//! The taps include the carrier's rotation. The forward ones are multiplied by `gain`.
template <class S>
void Equalizer<S>::load_taps(const Numbers& taps, std::complex<double> gain)
{
    end_rest();
    d_taps.load(taps, gain / d_carrier.rotation());
    share_taps();
}

//! Between two symbols. Real outputs can only change their sign.
template <class S>
void Equalizer<S>::rotate_output(double angle)
{
    if (is_complex<S>)
        return d_carrier.rotate(angle);
    if (std::cos(angle) > 0)
        return;
    load_taps(snapshot_taps().taps, -1);
    d_taps.load_feedback([&](std::size_t i) { return -d_taps.fed_back(i); });
}

//! With the pieces that keep a copy.
template <class S>
void Equalizer<S>::share_taps()
{
    if (d_taps.feedback_line())
        d_lock.feedback.set_taps(d_engine.values(1, TapsOf::next_output));
    if (d_timing)
        d_timing->set_taps(d_taps.read().data());
}

//! Into d_scratch.
template <class S>
Snapshot& Equalizer<S>::snapshot_taps()
{
    const auto& taps = d_taps.read(d_carrier.rotation());
    d_scratch.taps.assign(taps.begin(), taps.end());
    d_scratch.rotation = d_carrier.rotation();
    d_scratch.level = d_level.level();
    d_scratch.frequency = d_carrier.frequency();
    return d_scratch;
}

#define SPARSELMS_SYMBOL_PATH(S)                                                           \
    template std::size_t Equalizer<S>::process(Frames<S>&, S*, S*, std::size_t);           \
    template std::size_t Equalizer<S>::run(Frames<S>&, S*, S*, std::size_t);               \
    template void Equalizer<S>::start_timing();                                            \
    template void Equalizer<S>::count_time(std::size_t);                                   \
    template void Equalizer<S>::step_standby(const S*, S&);                                \
    template void Equalizer<S>::handle(Event);                                             \
    template void Equalizer<S>::load_taps(const Numbers&, std::complex<double>);           \
    template void Equalizer<S>::rotate_output(double);                                     \
    template void Equalizer<S>::share_taps();                                              \
    template Snapshot& Equalizer<S>::snapshot_taps()
SPARSELMS_EACH_SAMPLE(SPARSELMS_SYMBOL_PATH);

} // namespace sparselms::equalizer

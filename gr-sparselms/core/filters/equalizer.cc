#include "filters/equalizer.h"

#include "base/flush_denormals.h"

namespace sparselms {

template <class S>
Equalizer<S>::Equalizer(Settings given)
    : Filter<S>(std::move(given)), d_slicer(d_settings.numbers("constellation"))
{
    for (const auto symbol : d_settings.numbers("training"))
        d_training.push_back(narrow<S>(symbol));
    if (d_settings.integer("feedback_taps"))
        d_feedback = static_cast<DelayLine<S>*>(&d_engine.input(1));
    d_sps = d_settings.hop();
    d_forward_taps = d_settings.num_taps();
    d_decision_delay = d_settings.decision_delay();
    read_settings();
    clear();
    if (!d_training.empty() && d_settings.text("training_tag").empty())
        tag(0);
}

template <class S>
void Equalizer<S>::read_settings()
{
    const auto& after = d_settings.text("after_training");
    d_after = after == "cma"      ? After::cma
              : after == "frozen" ? After::frozen
                                  : After::decision;
    d_tracking = d_settings.real("tracking")
                     .value_or(d_settings.real("mu")   ? 1
                               : d_after == After::cma ? 0.02
                                                       : 0.2);
    d_bandwidth = d_settings.real("phase_bandwidth").value_or(0);
    d_burst_length = std::uint64_t(d_settings.integer("burst_length"));
    d_fixed_step = d_settings.fixed_step();
    d_restart = d_settings.flag("reset_on_training");
}

// With no tag to mark it, the training cannot come again, so the equalizer goes on blind.
template <class S>
void Equalizer<S>::clear()
{
    const bool tagged = !d_settings.text("training_tag").empty();
    const bool training_due =
        !d_training.empty() && (tagged || d_symbol == 0 || !d_starts.empty());
    d_state = training_due                   ? State::waiting
              : this->d_initial_taps.empty() ? State::acquiring
                                             : State::tracking;
    d_in_burst = d_seen = d_hold = 0;
    d_trainings = 0;
    d_level = d_usual_error = 0;
    d_feedback_scale = 1;
    d_loop = {};
}

template <class S>
void Equalizer<S>::tag(std::size_t sample)
{
    const auto sps = std::int64_t(d_sps);
    const auto ahead = std::int64_t(sample) + d_settings.integer("training_offset") +
                       d_decision_delay * sps;
    d_starts.insert(d_symbol + std::uint64_t(ahead / sps));
}

template <class S>
void Equalizer<S>::process(const S* samples, S* outputs, S* errors, std::size_t symbols)
{
    const FlushDenormals flush;
    for (std::size_t k = 0; k < symbols; ++k, ++d_symbol) {
        advance_state();
        take_input(samples + k * d_sps);
        S unused;
        step(outputs[k], errors ? errors[k] : unused);
    }
}

template <class S>
void Equalizer<S>::advance_state()
{
    if (!d_starts.empty() && *d_starts.begin() == d_symbol) {
        d_starts.erase(d_starts.begin());
        if (d_restart) {
            set_taps(this->d_initial_taps);
            d_loop = {};
        }
        d_state = State::training;
        d_in_burst = 0;
        d_usual_error = 0;
    } else if (d_state == State::training && d_in_burst == d_training.size()) {
        d_state = State::tracking;
        ++d_trainings;
    }
    if (d_state == State::tracking && d_trainings && d_burst_length &&
        d_in_burst >= d_burst_length)
        d_state = State::idle;
    d_supervisor.scale_step(d_state == State::training ? 1 : d_tracking);
}

template <class S>
void Equalizer<S>::take_input(const S* samples)
{
    for (std::size_t i = 0; i < d_sps; ++i) {
        const bool good = is_finite(samples[i]);
        static const S zero = 0;
        d_forward.push_plain(good ? samples[i] : zero);
        d_hold = good ? d_hold - (d_hold > 0) : d_forward_taps;
        this->d_bad_samples += !good;
        d_seen += d_seen < d_forward_taps && d_forward.energy() > 0;
    }
}

//! Follows the input's power, and says whether there is a signal to adapt on.
template <class S>
bool Equalizer<S>::follow_level()
{
    const double energy = d_forward.energy();
    if (!(energy > 0))
        return false;
    const double now = energy / double(d_seen);
    if (d_seen < d_forward_taps || d_level == 0) {
        d_level = now;
    } else if (d_state == State::training) {
        d_level += (now - d_level) / 8;
    } else if (now < d_level / 100) { // decisions on this would be noise
        d_level *= 1 - 1.0 / 32768;
        return false;
    } else {
        d_level += (std::min(now, 4 * d_level) - d_level) / 1024;
    }
    return true;
}

//! A blind start: one tap that brings the input to the constellation's power.
template <class S>
void Equalizer<S>::acquire()
{
    const bool full = d_seen == d_forward_taps;
    const std::size_t symbols = (d_seen + d_sps - 1) / d_sps;
    if (!full && (symbols & (symbols - 1)))
        return;
    Numbers taps(d_settings.total_taps());
    taps[std::min((std::size_t(d_decision_delay) + 1) * d_sps, d_forward_taps) - 1] =
        std::sqrt(d_slicer.mean_power() / d_level);
    d_supervisor.set_taps(taps);
    if (full)
        d_state = State::tracking;
}

//! One normalized step serves both sections only if decisions are about as strong as the
//! input, so they are fed back scaled by a power of two, which rounds nothing.
template <class S>
void Equalizer<S>::match_feedback()
{
    const double fed = d_slicer.mean_power() * power(d_feedback_scale);
    if (d_fixed_step || (d_level < 8 * fed && fed < 8 * d_level) || d_level < 1e-30)
        return;
    const T factor = T(std::exp2(std::round(std::log2(d_level / fed) / 2)));
    d_supervisor.divide_taps(1, factor);
    d_feedback->scale(factor);
    d_feedback_scale *= factor;
}

//! An error far above the usual is a wrong decision or a dropout, and must not move the
//! taps much. The usual error rises soon enough if the channel has really changed.
template <class S>
S Equalizer<S>::limit(S error)
{
    const double size = power(error), most = 8 * d_usual_error;
    if (d_state == State::training || most == 0 || d_fixed_step) {
        d_usual_error += (d_usual_error > 0 ? 1.0 / 32 : 1) * (size - d_usual_error);
        return error;
    }
    d_usual_error += (std::min(size, most) - d_usual_error) / 256;
    return size <= most ? error : error * T(most / size);
}

template <class S>
void Equalizer<S>::step(S& soft, S& miss)
{
    const bool listening = d_state != State::waiting && d_state != State::idle;
    d_signal = listening && follow_level();
    if (d_signal && d_state == State::acquiring)
        acquire();
    if (d_signal && d_feedback)
        match_feedback();

    const bool rotating = is_complex<S> && d_bandwidth > 0,
               turned = is_complex<S> && d_loop.rotation() != 1.0;
    const S rotation = narrow<S>(d_loop.rotation()),
            back = narrow<S>(std::conj(d_loop.rotation()));
    S output = d_engine.filter();
    if (turned)
        output *= rotation;

    const bool training = d_state == State::training;
    const S symbol = training   ? d_training[d_in_burst]
                     : d_signal ? d_slicer.nearest(output)
                                : S(0);
    const bool blind = !training && d_after == After::cma;
    S error = !d_signal ? S(0) : blind ? d_slicer.modulus_error(output) : symbol - output;
    const bool learning =
        training || (d_state == State::tracking && d_after != After::frozen);
    const bool adapt = learning && d_signal && d_hold == 0 && !this->d_frozen;

    if (!is_finite(output))
        error = output; // so that the supervisor sees the runaway
    S engine_error = adapt && !blind && is_finite(error) ? limit(error) : error;
    if (turned)
        engine_error *= back;
    if (!d_supervisor.adapt(error, d_signal ? symbol : S(0), engine_error, adapt)) {
        output = 0;
        error = symbol;
    }
    if (rotating && d_signal && d_hold == 0)
        d_loop.steer(output, symbol, d_bandwidth);
    else if (rotating)
        d_loop.coast();
    if (d_feedback)
        d_feedback->push_plain(symbol * back * d_feedback_scale);
    ++d_in_burst;
    soft = output;
    miss = error;
}

template <class S>
void Equalizer<S>::read_taps(S* taps, TapsOf which) const
{
    d_engine.read_taps(taps, which);
    const S rotation = narrow<S>(d_loop.rotation());
    for (std::size_t i = 0, end = d_forward_taps + (d_feedback ? d_feedback->length() : 0);
         i < end; ++i)
        taps[i] *= i < d_forward_taps ? rotation : S(d_feedback_scale);
}

template <class S>
void Equalizer<S>::set_taps(const Numbers& taps)
{
    Numbers scaled = taps;
    for (std::size_t i = 0; i < scaled.size(); ++i)
        scaled[i] /= i < d_forward_taps ? d_loop.rotation() : double(d_feedback_scale);
    d_supervisor.set_taps(scaled);
    if (d_state == State::acquiring && !taps.empty())
        d_state = State::tracking;
}

template <class S>
Options Equalizer<S>::status() const
{
    Options status = Filter<S>::status();
    const char* tracking[]{"decision", "frozen", "cma"};
    const char* states[]{"never trained", "acquiring", "training",
                         d_signal ? tracking[int(d_after)] : "no signal", "between bursts"};
    status["state"] = std::string(states[int(d_state)]);
    const bool just_finished =
        d_state == State::training && d_in_burst == d_training.size();
    status["trainings"] = d_trainings + just_finished;
    status["trained"] = d_trainings > 0 || just_finished;
    if (d_bandwidth > 0)
        status["carrier_offset"] = -d_loop.frequency() / (2 * pi);
    return status;
}

template class Equalizer<float>;
template class Equalizer<std::complex<float>>;

} // namespace sparselms

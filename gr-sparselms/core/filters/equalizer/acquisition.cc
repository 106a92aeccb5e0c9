// How an equalizer starts: on a training, or blind.
#include "filters/equalizer.h"

namespace sparselms {
namespace {

//! A training that another cuts off within this many symbols had a stray tag.
constexpr std::uint64_t stray = 16;
//! Earlier taps get the gain that suits a new training if that divides its error by this.
constexpr double better = 2;
//! A doubtful frequency must lower the logarithm of the error by this over the symbols.
constexpr double trial_evidence = 6;
//! A training is repeated until it has given this many symbols for each tap, or this often.
constexpr std::size_t rehearsal = 20, most_passes = 8;
//! A longer one would hold the stream up for too long.
constexpr std::size_t longest_rehearsal = 8192;
//! A blind search gives up good taps for a single one after this many symbols for each tap,
//! and this many more.
constexpr std::uint64_t patience_per_tap = 64, patience = 2048;

} // namespace

template <class S>
void Equalizer<S>::begin_training()
{
    trace::event("equalizer", "training begins");
    const bool cut_off = d_state == State::training && d_in_burst < stray;
    if (d_restart) {
        d_carrier.restart();
        load_taps(this->d_initial_taps);
    } else if (cut_off && d_training.recording() && !d_training_calm) {
        d_carrier.rewind(d_before_training.frequency);
        load_taps(d_before_training.taps);
    }
    d_training_calm =
        d_lock.locked() && !d_restart && d_state != State::idle && d_state != State::lost;
    if (!d_training_calm)
        d_lock.restart();
    if ((d_carrier.automatic() || d_rehearses) && !this->d_frozen) {
        d_before_training = snapshot_taps();
        d_fed_before_training = fed_back();
        d_training.record();
    }
    d_watch.restart();
    d_cycles.restart();
    d_repeating = d_scouting = false;
    d_in_burst = 0;
    d_usual_error = 0;
    enter(State::training);
}

//! Follows each training symbol.
template <class S>
void Equalizer<S>::review_training()
{
    const std::size_t count = d_in_burst;
    d_training_calm &= !d_lock.surge();
    if (this->d_frozen || (d_training_calm && count >= Training<S>::first_review))
        d_training.stop();
    if (!d_training_calm && d_carrier.automatic() && d_training.review_due(count))
        acquire_carrier(count);
    if (count == d_training.size()) {
        if (!d_training_calm && d_rehearses && d_training.recording() &&
            !d_training.periodic())
            rehearse();
        end_training();
    } else if (count == Training<S>::last_review &&
               !(d_rehearses && d_training.size() < std::min(rehearsal * d_total_taps,
                                                             longest_rehearsal))) {
        d_training.stop();
    }
}

//! If the recording shows that the training began with the wrong frequency, phase or gain,
//! it is run again with the right ones.
template <class S>
void Equalizer<S>::acquire_carrier(std::size_t count)
{
    Snapshot& before = d_before_training;
    const auto turn = d_training.find_turn(count, before.frequency);
    const bool found = turn.sure;
    const double frequency = found ? turn.frequency : before.frequency;
    const auto fit = d_training.fit(before.taps, d_fed_before_training, count, frequency);
    const bool misplaced = fit.error > better * fit.least;
    if (misplaced) {
        d_supervisor.forget_levels();
        for (std::size_t i = 0; i < d_forward_taps; ++i)
            before.taps[i] *= fit.gain;
        for (auto& decision : d_fed_before_training)
            decision *= std::polar(1.0, std::arg(fit.gain));
    }
    const auto run_at = [&](double trial) {
        d_carrier.restart(before.frequency = trial, double(count));
        replay(before.taps, count);
    };
    if (found) {
        run_at(frequency);
    } else if (misplaced) {
        d_carrier.rewind(frequency);
        replay(before.taps, count);
    }

    // Echoes are noise to the search, but not to the taps, so they judge a doubtful turn.
    if (found || !turn.likely || count != d_training.size() || d_settings.real("mu"))
        return;
    const SymbolCarrier carrier = d_carrier;
    const double error = d_lock.error();
    run_at(turn.frequency);
    if (double(count) * std::log(error / d_lock.error()) > trial_evidence)
        return;
    d_carrier = carrier;
    d_carrier.rewind(frequency);
    replay(before.taps, count);
}

//! A gradient rule needs more symbols than a short training has, so it takes them again.
template <class S>
void Equalizer<S>::rehearse()
{
    const std::size_t count = d_training.size(), enough = rehearsal * d_total_taps;
    for (std::size_t pass = 1; pass < most_passes && pass * count < enough; ++pass) {
        d_carrier.turn(-d_carrier.frequency() * double(count));
        replay(snapshot_taps().taps, count);
    }
}

template <class S>
void Equalizer<S>::end_training()
{
    ++d_trainings;
    d_training.stop();
    d_lock.review(LockDetector::Errors::training);
    d_good = d_unproven = snapshot_taps();
    d_rounds = 0;
    if (d_training_calm)
        d_lock.accept();
    else // a good training may have been a short or a periodic one
        d_lock.distrust();
    show_feedback_taps();
    d_blind_gain.resume(d_level);
    enter(State::tracking);
}

template <class S>
typename Equalizer<S>::Snapshot Equalizer<S>::single_tap() const
{
    Numbers taps(d_total_taps);
    // Of the input that is the strongest now.
    std::vector<double> energies(d_settings.inputs());
    for (std::size_t i = 0; i < d_forward_taps; ++i)
        energies[i % energies.size()] += power(d_training.window()[i]);
    const auto input =
        std::size_t(std::max_element(energies.begin(), energies.end()) - energies.begin());
    taps[d_settings.main_tap() - input] = std::sqrt(d_points.mean_power);
    return {taps};
}

//! Takes these taps, with the gain that suits input of this level.
template <class S>
void Equalizer<S>::scale_from(const Snapshot& base, double level)
{
    Numbers taps = base.taps;
    const auto gain = (base.level > 0 ? std::sqrt(base.level / level) : 1) *
                      d_carrier.rotation() / base.rotation;
    for (std::size_t i = 0; i < d_forward_taps; ++i)
        taps[i] *= gain;
    d_supervisor.forget_levels();
    load_taps(taps);
    d_level = level;
    d_usual_error = 0;
}

template <class S>
void Equalizer<S>::begin_blind(const Snapshot& base, double level)
{
    trace::event("equalizer", "blind start");
    scale_from(base, level);
    d_unproven = {};
    d_lock.restart();
    d_watch.restart();
    d_blind_phase.restart();
}

template <class S>
void Equalizer<S>::watch_input()
{
    if (this->d_frozen && d_blind_gain.settled())
        return;
    double sum = 0;
    for (std::size_t i = d_forward_taps - std::min(d_sps, d_forward_taps);
         i < d_forward_taps; ++i)
        sum += power(d_training.window()[i]);
    const double level =
        d_blind_gain.take_input(sum / double(std::min(d_sps, d_forward_taps)));
    if (level > 0) {
        const Snapshot base = d_good.taps.empty() ? single_tap() : d_good;
        d_blind_gain.age() == 1 ? begin_blind(base, level) : scale_from(base, level);
    } else if (d_is_scout &&
               d_blind_gain.age() == patience + patience_per_tap * d_forward_taps) {
        begin_blind(single_tap(), d_level);
    }
}

template <class S>
void Equalizer<S>::watch_output(const S& output)
{
    if (this->d_frozen)
        return;
    if (const double gain = d_blind_gain.take_output(d_unit * power(output)); gain != 1) {
        const Snapshot now = snapshot_taps();
        scale_from(now, now.level / (gain * gain));
        d_lock.restart();
    }
    if (is_complex<S> && d_after != After::cma &&
        !(d_blind_decisions && !d_carrier.automatic()))
        d_blind_phase.add(output, d_carrier);
}

#define SPARSELMS_ACQUISITION(S)                                                           \
    template void Equalizer<S>::begin_training();                                          \
    template void Equalizer<S>::review_training();                                         \
    template void Equalizer<S>::scale_from(const Snapshot&, double);                       \
    template void Equalizer<S>::begin_blind(const Snapshot&, double);                      \
    template Equalizer<S>::Snapshot Equalizer<S>::single_tap() const;                      \
    template void Equalizer<S>::watch_input();                                             \
    template void Equalizer<S>::watch_output(const S&)
SPARSELMS_EACH_SAMPLE(SPARSELMS_ACQUISITION);

} // namespace sparselms

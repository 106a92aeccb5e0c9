// How an equalizer keeps good taps, and finds its way back after a loss of lock.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! Good taps are reviewed after this many rounds of the lock detector. Long filters move
//! slowly and are slow to copy, so they are copied after one review for each so many taps.
constexpr std::uint64_t review_rounds = 16, taps_per_review = 32;
//! Taps that never had a lock go on for this many symbols for each tap before the standby
//! starts.
constexpr std::uint64_t grace_per_tap = 32;
//! On a fading link, the lock is lost only after this many bad rounds.
constexpr std::uint64_t most_bad_rounds = 32;
//! The standby takes over when it has kept a lock for this many symbols.
constexpr int standby_trial = 32;
//! A carrier loop is wide enough to pull in if it seems to have had this many symbols.
constexpr double pull_in_age = 64;

} // namespace

template <class S>
void Equalizer<S>::end_round(std::size_t rounds)
{
    using Errors = LockDetector::Errors;
    const bool training = in_training(d_state), cma = d_config.after == After::cma;
    d_lock.review(training ? Errors::training : cma ? Errors::modulus : Errors::decisions);
    if (rounds == 1) // the loops have not seen a block
        d_carrier.review(LockDetector::round, d_lock.error());
    if (d_timing) {
        const bool acquiring =
            !d_count.trainings && (d_state == State::blind || d_state == State::lost);
        d_timing->review(LockDetector::round, d_lock.error(), acquiring);
        if (d_timing->wants_taps())
            d_timing->set_taps(d_taps.read().data());
    }
    if (training)
        return d_lock.measure_noise();

    // Old taps are stale on a fading link, so the present ones get time to recover from a
    // burst of errors.
    d_count.bad_rounds = d_lock.worse() ? d_count.bad_rounds + rounds : 0;
    const bool patient = d_state == State::tracking && d_engine.agile() &&
                         (d_pilots.running() || d_count.bad_rounds < most_bad_rounds),
               feeding = d_lock.feedback.feeding(),
               failing = feeding || (d_lock.worse() && !patient),
               began_repeating = d_lock.review_decisions(d_state == State::blind);
    if (d_state == State::blind) {
        if (feeding && !d_frozen)
            begin_blind(single_tap(), d_level.level());
        else if (d_lock.locked() && d_blind_gain.settled() && !cma)
            handle(Event::lock_found);
    } else if (d_state == State::tracking && failing) {
        trace::event("equalizer", feeding ? "lock lost: the DFE feeds on itself"
                                          : "lock lost: the error has doubled");
        lose_lock();
    } else if (d_state == State::tracking && began_repeating) {
        restore_good_taps(); // they have begun to learn the pattern
    } else if (d_state == State::lost && !failing && !d_lock.error_jump()) {
        handle(Event::lock_found);
    }
    if ((d_count.rounds += rounds) % review_rounds < rounds)
        keep_good_taps();

    const bool deciding = d_state == State::tracking ||
                          (d_state == State::blind && d_config.blind_decisions),
               late = d_count.rounds * LockDetector::round > grace_per_tap * d_taps.size(),
               searching = d_state == State::lost || (deciding && late && !d_lock.locked());
    if (!searching || d_config.after != After::decision || d_frozen ||
        !d_standby.equalizer || d_pilots.running())
        d_standby.running = false;
    else if (!d_standby.running)
        start_standby();
}

template <class S>
void Equalizer<S>::keep_good_taps()
{
    share_taps();
    const bool well =
        d_level.signal() && !d_lock.error_jump() && !d_lock.worse() &&
        !d_lock.feedback.suspect() && !d_lock.repeating() &&
        (d_state == State::tracking || (d_state == State::blind && d_lock.locked()));
    if (!well)
        return d_good.drop_candidate();
    if (d_state == State::tracking) {
        d_training_failed &= !d_lock.sure();
        d_lock.accept();
        d_lock.measure_noise();
    }
    const auto every = std::max<std::uint64_t>(d_taps.size() / taps_per_review, 1);
    if (d_count.rounds / review_rounds % every == 0 || !d_good.has_candidate())
        d_good.offer(snapshot_taps());
}

template <class S>
void Equalizer<S>::lose_lock()
{
    ++d_count.losses;
    d_lock.drop_lock();
    handle(Event::lock_lost);
    restore_good_taps();
    d_carrier.restore(d_good.proven().frequency);
    if (d_timing)
        d_timing->restore();
}

template <class S>
void Equalizer<S>::restore_good_taps()
{
    trace::event("equalizer", "good taps restored");
    if (d_good.proven().empty())
        d_good.trust(snapshot_taps());
    d_good.drop_candidate();
    if (d_config.after != After::frozen && !d_frozen)
        scale_from(d_good.proven(), d_good.proven().level);
}

template <class S>
void Equalizer<S>::start_standby()
{
    Equalizer& standby = *d_standby.equalizer;
    standby.d_supervisor.reset({});
    standby.clear();
    standby.d_carrier = d_carrier;
    if (d_training_failed) // the loops have had only false decisions since
        standby.d_carrier.restart(d_training_job->before.frequency);
    else
        standby.d_good.trust(d_good.proven());
    standby.d_taps.load_window(d_taps.window());
    standby.d_level = d_level;
    standby.d_level.set_level(0);
    d_standby.running = true;
    d_standby.product = d_standby.locked_symbols = 0;
}

template <class S>
void Equalizer<S>::follow_standby(const S* period, const S& own)
{
    Equalizer& standby = *d_standby.equalizer;
    S output;
    {
        const trace::Scope tracing(standby.d_trace, d_symbol);
        standby.step_standby(period, output);
    }
    // A leap of the level may be a new burst, with its own carrier and timing. Unless a
    // training has given it a phase to keep, the loops widen to pull that in.
    if (standby.d_blind_gain.age() == 1 && standby.d_count.in_burst > 1 &&
        !d_count.trainings && d_state == State::lost) {
        d_carrier.set_frequency(d_good.proven().frequency, pull_in_age);
        if (d_timing)
            d_timing->restart(d_timing->offset());
    }
    if (standby.d_state == State::lost)
        return start_standby();
    if (standby.d_state != State::tracking) {
        d_standby.product = d_standby.locked_symbols = 0;
        return;
    }
    d_standby.product += Wide<S>(own) * conjugate(Wide<S>(output));
    if (++d_standby.locked_symbols < standby_trial)
        return;
    const auto product = std::exchange(d_standby.product, 0);
    d_standby.locked_symbols = 0;
    if (standby.d_lock.locked() && !standby.d_lock.feedback.suspect() &&
        !standby.d_lock.repeating())
        take_standby(product);
}

//! `product` is of this one's output and the standby's. Of the rotations that leave the
//! points alike it takes the nearest to that; or to the training, if that gave no lock.
template <class S>
void Equalizer<S>::take_standby(std::complex<double> product)
{
    trace::event("equalizer", "blind reacquisition takes over");
    Equalizer& standby = *d_standby.equalizer;
    const Snapshot& found = standby.snapshot_taps();
    if (d_training_job && d_count.trainings &&
        (std::exchange(d_training_failed, false) || !d_lock.accepted()))
        product =
            d_training_job
                ->rotation_of(found, double(d_symbol + 1 - d_training_job->first_symbol))
                .value_or(product);
    d_carrier = standby.d_carrier;
    scale_from(found, found.level);
    d_taps.load_feedback([&](std::size_t i) { return standby.d_taps.fed_back(i); });
    if (const int order =
            d_lock.phases.any() ? d_lock.phases.symmetry() : d_points.symmetry)
        rotate_output(std::arg(product) -
                      std::remainder(std::arg(product), 2 * pi / order));
    d_good.drop_candidate();
    d_good.offer(snapshot_taps());
    d_count.rounds = 0;
    if (d_timing)
        d_timing->restart(d_timing->offset());
    static_cast<LockDetector&>(d_lock) = standby.d_lock;
    d_lock.accept();
    d_lock.feedback.restart();
    d_lock.phases.trust();
    d_standby.running = false;
    handle(Event::lock_found);
}

#define SPARSELMS_RECOVERY(S)                                                              \
    template void Equalizer<S>::end_round(std::size_t);                                    \
    template void Equalizer<S>::follow_standby(const S*, const S&)
SPARSELMS_EACH_SAMPLE(SPARSELMS_RECOVERY);

} // namespace sparselms::equalizer

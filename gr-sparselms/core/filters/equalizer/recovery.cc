// How an equalizer keeps good taps, and finds its way back after a loss of lock.
#include "filters/equalizer.h"

namespace sparselms {
namespace {

//! Good taps are reviewed after this many rounds of the lock detector. Long filters move
//! slowly and are slow to copy, so they are copied after one review for each so many taps.
constexpr std::uint64_t review_rounds = 16, taps_per_review = 32;
//! Noise this many times weaker than the weakest point hardly ever takes it halfway to 0.
constexpr double clean = 40;
//! Taps that never had a lock go on for this many symbols for each tap before a scout
//! starts.
constexpr std::uint64_t grace_per_tap = 32;
//! The scout takes over when it has kept a lock for this many symbols.
constexpr int scout_trial = 32;

} // namespace

template <class S>
void Equalizer<S>::end_round(std::size_t rounds)
{
    using Errors = LockDetector::Errors;
    const bool training = d_state == State::training, cma = d_after == After::cma;
    d_lock.review(training ? Errors::training : cma ? Errors::modulus : Errors::decisions);
    if (rounds == 1) // the loops have not seen a cruise
        d_carrier.review(LockDetector::round, d_lock.error());
    if (training)
        return judge_noise();

    const bool feeding = d_watch.feeding(), failing = feeding || d_lock.worse();
    const bool repeating =
                   d_watch.repeating() || (d_cycles.cycling() && d_state != State::blind),
               began_repeating = !std::exchange(d_repeating, repeating) && repeating;
    if (d_state == State::blind) {
        if (feeding && !this->d_frozen)
            begin_blind(single_tap(), d_level);
        else if (d_lock.locked() && d_blind_gain.settled() && !cma)
            enter(State::tracking);
    } else if (d_state == State::tracking && failing) {
        trace::event("equalizer", feeding ? "lock lost: the DFE feeds on itself"
                                          : "lock lost: the error has doubled");
        lose_lock();
    } else if (d_state == State::tracking && began_repeating) {
        restore_good_taps(); // they have begun to learn the pattern
    } else if (d_state == State::lost && !failing && !d_lock.surge()) {
        enter(State::tracking);
    }
    if ((d_rounds += rounds) % review_rounds < rounds)
        keep_good_taps();

    const bool deciding = d_state == State::tracking ||
                          (d_state == State::blind && d_blind_decisions),
               late = d_rounds * LockDetector::round > grace_per_tap * d_total_taps,
               searching = d_state == State::lost || (deciding && late && !d_lock.locked());
    if (!searching || d_after != After::decision || this->d_frozen || d_is_scout)
        d_scouting = false;
    else if (!d_scouting)
        start_scout();
}

template <class S>
typename Equalizer<S>::Snapshot Equalizer<S>::snapshot_taps() const
{
    std::vector<S> taps(d_total_taps);
    read_interleaved(taps.data(), TapsOf::next_output);
    return {Numbers(taps.begin(), taps.end()), d_carrier.rotation(), d_level,
            d_carrier.frequency()};
}

//! Taps count as good only when all has stayed well for a while after them.
template <class S>
void Equalizer<S>::keep_good_taps()
{
    show_feedback_taps();
    const bool well =
        d_signal && !d_lock.surge() && !d_watch.suspect() && !d_repeating &&
        (d_state == State::tracking || (d_state == State::blind && d_lock.locked()));
    if (!well) {
        d_unproven = {};
        return;
    }
    if (d_state == State::tracking) {
        d_lock.accept();
        judge_noise();
    }
    const std::uint64_t every = std::max<std::uint64_t>(d_total_taps / taps_per_review, 1);
    if (d_rounds / review_rounds % every && !d_unproven.taps.empty())
        return;
    if (!d_unproven.taps.empty())
        d_good = std::move(d_unproven);
    d_unproven = snapshot_taps();
    if (d_good.taps.empty())
        d_good = d_unproven;
}

template <class S>
void Equalizer<S>::judge_noise()
{
    d_clean = clean * d_lock.error() < d_unit * d_points.least_power;
}

template <class S>
void Equalizer<S>::lose_lock()
{
    ++d_losses;
    d_lock.drop_lock();
    enter(State::lost);
    restore_good_taps();
    d_carrier.restore(d_good.frequency);
}

template <class S>
void Equalizer<S>::restore_good_taps()
{
    trace::event("equalizer", "good taps restored");
    d_unproven = {};
    if (d_good.taps.empty())
        d_good = snapshot_taps();
    if (d_after != After::frozen && !this->d_frozen)
        scale_from(d_good, d_good.level);
}

template <class S>
void Equalizer<S>::start_scout()
{
    if (!d_scout) {
        Options options;
        for (const char* name :
             {"inputs", "sps", "feedback_taps", "constellation", "basis", "support"})
            if (const auto entry = d_settings.values().find(name);
                entry != d_settings.values().end())
                options.insert(*entry);
        options["decision_delay"] =
            std::min(d_decision_delay, std::int64_t((d_forward_taps - 1) / d_sps));
        d_scout = std::make_unique<Equalizer>(
            Settings("oracle", std::int64_t(d_settings.num_taps()), Structure::equalizer,
                     is_complex<S>, options));
        d_scout->d_is_scout = true;
    }
    Equalizer& scout = *d_scout;
    scout.reset();
    scout.d_carrier = d_carrier;
    scout.d_good = d_good;
    scout.load_window(d_training.window());
    scout.d_seen = d_seen;
    d_scouting = true;
}

template <class S>
void Equalizer<S>::follow_scout(const S* samples, const S& own)
{
    Equalizer& scout = *d_scout;
    S output;
    scout.process(samples, &output, nullptr, 1);
    if (scout.d_state == State::lost)
        return start_scout();
    if (scout.d_state != State::tracking) {
        d_handover = {};
        return;
    }
    d_handover.product += Wide<S>(own) * conjugate(Wide<S>(output));
    if (++d_handover.symbols < scout_trial)
        return;
    const double turn = std::arg(std::exchange(d_handover, {}).product);
    if (!scout.d_lock.locked() || scout.d_watch.suspect() || scout.d_repeating)
        return;
    trace::event("equalizer", "blind reacquisition takes over");
    d_unproven = scout.snapshot_taps();
    d_carrier = scout.d_carrier;
    scale_from(d_unproven, d_unproven.level);
    feed_back(scout.fed_back());
    d_rounds = 0;
    // Of the turns that leave the points alike, the one nearest to these taps' output.
    if (const int order = d_points.symmetry; is_complex<S> && order)
        d_carrier.turn(turn - std::remainder(turn, 2 * pi / order));
    d_lock = scout.d_lock;
    d_lock.accept();
    d_watch.restart();
    d_scouting = false;
    enter(State::tracking);
}

#define SPARSELMS_RECOVERY(S)                                                              \
    template void Equalizer<S>::end_round(std::size_t);                                    \
    template Equalizer<S>::Snapshot Equalizer<S>::snapshot_taps() const;                   \
    template void Equalizer<S>::follow_scout(const S*, const S&)
SPARSELMS_EACH_SAMPLE(SPARSELMS_RECOVERY);

} // namespace sparselms

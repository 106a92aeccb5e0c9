// How an equalizer starts: on a training, or blind.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! A training that another cuts off within this many symbols had a stray tag.
constexpr std::uint64_t stray = 16;
//! A loop knows a frequency as well as a fit does after this many times the symbols.
constexpr double fit_worth = 2;
//! The lock detector takes this many of a solution's last errors.
constexpr std::size_t solution_errors = 256;
//! A training that leaves this share of the symbols' power as error was not in the input.
constexpr double false_error = 0.75;
//! A fit of n symbols to unrelated input leaves at least n / (n + this) of their power.
constexpr double chance_symbols = 90;
//! An error above that is also enough to drop a training, if it is this many times that of
//! the lock before it.
constexpr double false_rise = 4;
//! A standby gives up good taps for a single one after this many symbols for each tap, and
//! this many more.
constexpr std::uint64_t patience_per_tap = 64, patience = 2048;

} // namespace

template <class S>
void Equalizer<S>::begin_training()
{
    trace::event("equalizer", "training begins");
    end_block();
    if (d_config.reset_on_training) {
        d_carrier.restart();
        load_taps(this->d_initial_taps);
    } else if (in_training(d_state) && d_count.in_burst < stray &&
               d_training_job->recording()) {
        d_carrier.rewind(d_training_job->before.frequency);
        load_taps(d_training_job->before.taps);
    }
    const bool in_lock = d_lock.locked() && !d_config.reset_on_training &&
                         d_state != State::idle && d_state != State::lost;
    if (!in_lock) {
        d_lock.restart();
        if (d_timing)
            d_timing->restart(d_config.reset_on_training ? 0 : d_timing->offset());
    }
    enter_training(in_lock);
}

template <class S>
void Equalizer<S>::enter_training(bool in_lock)
{
    d_training_job->before = snapshot_taps();
    d_training_job->first_frequency = d_carrier.frequency();
    d_training_job->first_symbol = d_symbol;
    if (!in_training(d_state) || !in_lock)
        d_training_job->earlier_error = in_lock ? d_lock.error() : 1;
    d_training_job->carrier = d_carrier;
    d_training_job->begin(d_taps.window(),
                          d_baseline ? std::optional(d_baseline->symbols()) : std::nullopt);
    d_pilots.stop();
    d_training_failed = false;
    d_lock.forget_decisions();
    d_standby.running = false;
    d_count.in_burst = 0;
    d_limiter.restart();
    handle(in_lock ? Event::training_begins_in_lock : Event::training_begins);
}

//! Follows each training symbol.
template <class S>
void Equalizer<S>::follow_training(const S* period, const S& error)
{
    if (d_state == State::retraining && d_lock.error_jump())
        handle(Event::error_jumps);
    if (d_frozen)
        d_training_job->stop();
    d_training_job->add(period, power(error), d_state == State::training);
    if (d_count.in_burst == d_training.size())
        end_training();
}

template <class S>
void Equalizer<S>::end_training()
{
    ++d_count.trainings;
    d_lock.review(LockDetector::Errors::training);
    if (d_state == State::retraining)
        d_lock.accept();
    else // a good training may have been a short or a periodic one
        d_lock.distrust();
    d_lock.phases.trust();
    trust_taps();
    d_pilots.start();
    d_blind_gain.resume(d_level.level());
    handle(Event::payload_begins);
    d_training_job->error = d_lock.error();
    check_training();
}

//! Once the training is over, and any solve too. If nothing has been learnt from it, it was
//! not in the input, and the earlier taps go on.
template <class S>
void Equalizer<S>::check_training()
{
    auto& job = *d_training_job;
    if (job.busy() || in_training(d_state) || job.error == 0)
        return;
    const double count = double(d_training.size()),
                 by_chance = count / (count + chance_symbols);
    d_training_failed =
        std::exchange(job.error, 0) >
        std::min(false_error, std::max(by_chance, false_rise * job.earlier_error));
    if (!d_training_failed || !job.had_taps() || job.exact() || d_frozen)
        return;
    d_training_failed = false;
    trace::event("equalizer", "training dropped: it is not in the input");
    d_carrier.set_frequency(job.first_frequency, SymbolCarrier::sure);
    d_supervisor.forget_levels();
    load_taps(job.before.taps,
              std::polar(1.0, job.first_frequency * double(d_count.in_burst)));
    d_limiter.restart();
    d_lock.restart();
    d_lock.forget_decisions();
    d_pilots.stop();
    d_front.hold(d_taps.feedback_size() + 1);
    trust_taps();
    handle(Event::lock_found);
}

template <class S>
void Equalizer<S>::trust_taps()
{
    d_good.trust(snapshot_taps());
    d_count.rounds = 0;
    share_taps();
}

//! Between two symbols. Other threads may change the settings while it runs or waits.
template <class S>
void Equalizer<S>::run_training_job(bool wait)
{
    const auto catch_up = [&] {
        if (!this->background().deferred.empty())
            this->make_deferred_changes();
    };
    d_training_job->start(d_lock.error() * d_points.mean_power,
                          d_lock.sure_error() * d_points.mean_power);
    catch_up();
    if (const auto result = d_training_job->collect(wait); result && !d_frozen)
        take_solution(*result);
    check_training();
    catch_up();
}

//! With `realtime` it comes some symbols late, and the engine may have done as well by
//! then.
template <class S>
void Equalizer<S>::take_solution(const typename TrainingJob<S>::Result& result)
{
    const TrainingSolution& solution = result.solution;
    const std::size_t count = solution.errors.size(), late = d_count.in_burst - count;
    if (late && locked() && d_lock.error() < d_unit * solution.error)
        return;
    const double frequency = solution.frequency, change = frequency - d_carrier.frequency();
    if (result.new_frequency) {
        d_carrier.set_frequency(frequency, fit_worth * double(count));
        d_training_job->carrier = d_carrier;
    }
    d_carrier.restore(d_training_job->carrier); // the loops may have chased a phase jump
    if (!result.better_taps)
        return;
    trace::event("equalizer", "training solved");
    const auto back = std::conj(d_carrier.rotation());
    const auto onward = std::polar(1.0, frequency * double(late));
    d_supervisor.forget_levels();
    load_taps(solution.taps, onward);
    std::complex<double> mean;
    if (auto baseline = solution.baseline) {
        baseline->scale(onward * back);
        d_baseline->resume(*baseline);
        mean = baseline->mean();
    }
    d_taps.load_feedback([&](std::size_t i) {
        const std::size_t symbol = d_count.in_burst - 1 - i;
        if (i >= d_count.in_burst)
            return std::complex<double>();
        if (symbol >= d_training.size())
            return d_taps.fed_back(i) * std::polar(1.0, change * double(i + 1));
        return std::complex<double>(d_training[symbol]) * back *
                   std::polar(1.0, frequency * double(i + 1)) -
               mean;
    });

    d_lock.restart();
    for (std::size_t t = count - std::min(count, solution_errors); t < count; ++t)
        if (d_lock.add(d_training[t] - narrow<S>(solution.errors[t]), d_training[t]) ||
            t + 1 == count)
            d_lock.review(LockDetector::Errors::training);
    d_lock.measure_noise();
    d_limiter.restart(solution.error);
    d_training_job->error = d_unit * solution.error;
    if (!in_training(d_state)) {
        trust_taps();
        handle(Event::lock_found);
    }
}

//! Into d_scratch. It is the main tap of the input that is the strongest now.
template <class S>
Snapshot& Equalizer<S>::single_tap()
{
    const std::size_t rows = d_settings.rows();
    std::size_t strongest = 0;
    double most = 0;
    for (std::size_t row = 0; row < rows; ++row) {
        double energy = 0;
        for (std::size_t i = row; i < d_taps.forward_size(); i += rows)
            energy += power(d_taps.window()[i]);
        if (energy > most)
            most = energy, strongest = row;
    }
    d_scratch.clear();
    d_scratch.taps.resize(d_taps.size());
    d_scratch.taps[d_settings.main_tap() - strongest] = std::sqrt(d_points.mean_power);
    return d_scratch;
}

//! Takes these taps, with the gain that suits input of this level.
template <class S>
void Equalizer<S>::scale_from(const Snapshot& base, double level)
{
    d_supervisor.forget_levels();
    load_taps(base.taps, (base.level > 0 ? std::sqrt(base.level / level) : 1) *
                             d_carrier.rotation() / base.rotation);
    d_level.set_level(level);
    d_limiter.restart();
}

template <class S>
void Equalizer<S>::begin_blind(const Snapshot& base, double level)
{
    trace::event("equalizer", "blind start");
    if (d_carrier.automatic() && d_role == Role::main)
        d_carrier.set_frequency(base.frequency, SymbolCarrier::sure);
    scale_from(base, level);
    d_good.drop_candidate();
    d_lock.restart();
    d_lock.feedback.restart();
    d_lock.phases.restart();
    d_blind_phase.restart();
    if (d_timing)
        d_timing->restart(d_timing->offset());
}

template <class S>
void Equalizer<S>::watch_input()
{
    if (d_frozen && d_blind_gain.settled())
        return;
    const std::size_t count = std::min(d_hop, d_taps.forward_size());
    double sum = 0;
    for (std::size_t i = 0; i < count; ++i)
        sum += power(d_taps.recent(count)[i]);
    if (const double level =
            d_blind_gain.take_input(sum / double(count), d_lock.like_noise());
        level > 0) {
        const Snapshot& base = d_good.proven().empty() ? single_tap() : d_good.proven();
        d_blind_gain.age() == 1 ? begin_blind(base, level) : scale_from(base, level);
    } else if (d_role == Role::standby &&
               d_blind_gain.age() == patience + patience_per_tap * d_taps.forward_size()) {
        begin_blind(single_tap(), d_level.level());
    }
}

template <class S>
void Equalizer<S>::watch_output(const S& output)
{
    if (d_frozen)
        return;
    if (const double gain = d_blind_gain.take_output(
            d_unit * power(output), d_lock.like_noise() && !d_config.blind_decisions);
        gain != 1) {
        scale_from(snapshot_taps(), d_level.level() / (gain * gain));
        d_lock.restart();
    }
    if (is_complex<S> && d_config.after != After::cma &&
        !(d_config.blind_decisions && !d_carrier.automatic()))
        d_blind_phase.add(output, d_carrier);
}

#define SPARSELMS_ACQUISITION(S)                                                           \
    template void Equalizer<S>::begin_training();                                          \
    template void Equalizer<S>::enter_training(bool);                                      \
    template void Equalizer<S>::follow_training(const S*, const S&);                       \
    template void Equalizer<S>::run_training_job(bool);                                    \
    template void Equalizer<S>::scale_from(const Snapshot&, double);                       \
    template void Equalizer<S>::begin_blind(const Snapshot&, double);                      \
    template Snapshot& Equalizer<S>::single_tap();                                         \
    template void Equalizer<S>::watch_input();                                             \
    template void Equalizer<S>::watch_output(const S&)
SPARSELMS_EACH_SAMPLE(SPARSELMS_ACQUISITION);

} // namespace sparselms::equalizer

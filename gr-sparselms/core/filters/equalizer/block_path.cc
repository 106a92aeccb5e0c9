// How an equalizer with a sure lock takes a tick of symbols at a time.
//
// Either the engine makes the decisions itself, or the taps rest and are only applied. All
// that watches the decisions is brought up to date once, when the block ends with the tick.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! A phase error of this many standard deviations in a block may call for a phase loop. The
//! loops then get this many symbols to prove it.
constexpr double phase_deviations = 4;
constexpr std::uint64_t trial = 1024;
//! A block with this many times the usual error is judged round by round.
constexpr double unusual = 2;

//! Taps that rest adapt in one tick, and are held for this many; or until an error has so
//! many times the usual power, or the input so many times less.
constexpr std::size_t resting_ticks = 7;
constexpr double resting_outlier = 12, resting_drop = 4;

} // namespace

//! For how many of the next symbols, up to `most`, it may.
template <class S>
std::size_t Equalizer<S>::block_length(std::size_t most) const
{
    if (d_state != State::tracking || d_config.after != After::decision || d_frozen ||
        d_lock.repeating() || d_standby.running || d_pilots.running() ||
        d_front.holding() || !d_level.signal() || !d_level.full() || !d_lock.sure() ||
        d_symbol < d_block.barred_until || (d_training_job && d_training_job->busy()))
        return 0;
    std::uint64_t count = std::min(most, tick_length - d_block.count);
    if (!d_schedule.empty())
        count =
            std::min(count, std::uint64_t(std::max(
                                outputs_before(d_schedule.next() - d_front.taken()), 0.0)));
    if (const auto length = d_config.burst_length; length && d_count.trainings)
        count = std::min(count, length - std::min(d_count.in_burst, length));
    return count;
}

template <class S>
std::size_t Equalizer<S>::run_block(Frames<S>& input, S* outputs, S* errors,
                                    std::size_t room)
{
    if (input.count == 0)
        return 0;
    const bool unrotated = !d_carrier.rotating() && d_carrier.rotation() == 1.0;
    std::size_t count =
        input.samples && unrotated ? block_length(std::min(room, input.count)) : 0;
    S *const symbols = d_block.symbols + d_block.count, *const misses =
                                                            d_block.errors + d_block.count;
    SPARSELMS_ASSERT(d_block.count + count <= tick_length);
    const Decider<S> decider{
        *d_slicer.grid(),
        T(std::min(d_config.fixed_step ? INFINITY : d_limiter.threshold(), largest<T>)),
        symbols};
    if (count) {
        count = d_supervisor.run(input.samples, symbols, outputs, misses, count,
                                 !d_supervisor.shedding(), decider);
        d_taps.log(d_front.skip(input, count), count);
    }
    if (errors)
        std::copy_n(misses, count, errors);
    d_count.in_burst += count;
    d_symbol += count;
    d_block.count += count;
    if (d_block.count && (!count || d_supervisor.place_in_tick() == 0)) {
        end_block();
        if (trace::on())
            trace_state();
    }
    return count;
}

//! Follows a tick in which the taps have adapted.
template <class S>
void Equalizer<S>::consider_rest()
{
    if (!d_engine.calm() || d_block.possible || d_timing || d_baseline ||
        d_lock.phases.any() || !d_carrier.steady() || !block_length(1))
        return;
    d_taps.hold();
    d_rest = {resting_ticks * tick_length, std::polar(1.0, d_carrier.frequency())};
}

//! It ends the rest at the first sign of trouble.
template <class S>
std::size_t Equalizer<S>::run_resting(Frames<S>& input, S* outputs, S* errors,
                                      std::size_t room)
{
    const std::size_t most = block_length(std::min(room, d_rest.symbols));
    const T outlier =
        T(std::min(resting_outlier * d_lock.error() * d_points.mean_power, largest<T>));
    const double weak = d_level.level() * double(d_taps.forward_size()) / resting_drop;
    bool well = most > 0;
    std::size_t k = 0;
    for (; well && k < most; ++k, ++d_symbol, ++d_count.in_burst) {
        const S* period = d_front.next(input, 1);
        if (!period)
            break;
        const S rotation = narrow<S>(d_carrier.rotation());
        S output = d_taps.filter_held(period) * rotation;
        const S symbol = d_slicer.nearest(output);
        S error = symbol - output, fed = symbol * conjugate(rotation);
        well = power(error) < outlier && d_taps.input_energy() > weak && !d_front.holding();
        if (!well && !is_finite(output))
            output = 0, error = symbol;
        d_taps.feed_back(well || !d_lock.in_pause(output) ? fed : S(0));
        if constexpr (is_complex<S>)
            d_carrier.coast(d_rest.phasor);
        d_block.symbols[d_block.count + k] = symbol;
        d_block.errors[d_block.count + k] = error;
        outputs[k] = output;
        if (d_clock_meter && (d_symbol + 1) % ClockMeter<S>::block == 0)
            measure_clock();
    }
    if (errors)
        std::copy_n(d_block.errors + d_block.count, k, errors);
    d_block.count += k;
    d_rest.symbols = well ? d_rest.symbols - k : 0;
    if (!d_rest.symbols || d_block.count == tick_length)
        end_block();
    return k;
}

template <class S>
void Equalizer<S>::end_block()
{
    const std::size_t count = std::exchange(d_block.count, 0);
    if (count == 0)
        return;
    d_lock.cycles.add(d_block.symbols, count);
    const auto sums = LockDetector::add_up(d_block.symbols, d_block.errors, count);
    const double mean = sums.error / double(count);
    const bool usual = d_unit * mean < unusual * d_lock.error();
    d_limiter.follow(mean, double(count));
    d_level.follow_slowly(d_taps.input_energy() / double(d_taps.forward_size()),
                          double(count));

    if (is_complex<S> && d_carrier.automatic() &&
        2 * d_unit * power(sums.across) > power(phase_deviations) * sums.error)
        d_block.barred_until = d_symbol + trial;
    if (count == tick_length && usual) {
        d_lock.add_rounds(sums, count);
        return end_round(count / LockDetector::round);
    }
    for (std::size_t i = 0; i < count; ++i)
        if (d_lock.add(d_block.symbols[i] - d_block.errors[i], d_block.symbols[i]))
            end_round(1);
}

#define SPARSELMS_BLOCK_PATH(S)                                                            \
    template std::size_t Equalizer<S>::run_block(Frames<S>&, S*, S*, std::size_t);         \
    template void Equalizer<S>::consider_rest();                                           \
    template std::size_t Equalizer<S>::run_resting(Frames<S>&, S*, S*, std::size_t);       \
    template void Equalizer<S>::end_block()
SPARSELMS_EACH_SAMPLE(SPARSELMS_BLOCK_PATH);

} // namespace sparselms::equalizer

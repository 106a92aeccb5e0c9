// How an equalizer with a sure lock takes a tick of symbols at a time.
//
// The engine then makes the decisions itself, and all that watches them is brought up to
// date once, when the cruise ends with the tick.
#include "filters/equalizer.h"

namespace sparselms {
namespace {

//! A phase error of this many standard deviations, in one cruise or in about `memory`, may
//! call for a phase loop. The loops then get this many symbols to prove it.
constexpr double turning = 4, memory = 8;
constexpr std::uint64_t trial = 1024;
//! A cruise with this many times the usual error is judged round by round.
constexpr double unusual = 2;

} // namespace

//! For how many of the next symbols, up to `most`, it may.
template <class S>
std::size_t Equalizer<S>::cruise_length(std::size_t most) const
{
    const std::size_t place = d_supervisor.place_in_tick();
    if ((place && !d_cruise.count) || d_state != State::tracking ||
        d_after != After::decision || this->d_frozen || d_repeating || d_scouting ||
        d_hold || !d_signal || d_seen < d_forward_taps || !d_lock.sure() ||
        d_carrier.turning() || d_carrier.rotation() != 1.0 ||
        d_symbol < d_cruise.barred_until)
        return 0;
    std::uint64_t count = std::min(most, tick_length - place);
    if (!d_starts.empty())
        count = std::min(count, *d_starts.begin() - d_symbol);
    if (d_burst_length && d_trainings)
        count = std::min(count, d_burst_length - std::min(d_in_burst, d_burst_length));
    return count;
}

template <class S>
std::size_t Equalizer<S>::cruise(const S* samples, S* outputs, S* errors, std::size_t most)
{
    std::size_t count = cruise_length(most);
    S *const symbols = d_cruise.symbols + d_cruise.count, *const misses = d_cruise.errors +
                                                                          d_cruise.count;
    SPARSELMS_ASSERT(d_cruise.count + count <= tick_length);
    const Decider<S> decider{
        *d_slicer.grid(),
        T(std::min(d_fixed_step ? INFINITY : outlier * d_usual_error, largest<T>)),
        symbols};
    if (count)
        count = d_supervisor.run(samples, symbols, outputs, misses, count, true, decider);
    if (errors)
        std::copy_n(misses, count, errors);
    d_training.append(samples, count);
    d_in_burst += count;
    d_symbol += count;
    d_cruise.count += count;
    if (d_cruise.count && (!count || d_supervisor.place_in_tick() == 0)) {
        end_cruise();
        if (trace::on())
            trace_state();
    }
    return count;
}

template <class S>
void Equalizer<S>::end_cruise()
{
    const std::size_t count = std::exchange(d_cruise.count, 0);
    d_cycles.add(d_cruise.symbols, count);
    const auto sums = LockDetector::add_up(d_cruise.symbols, d_cruise.errors, count);
    const double share = double(count) / slow_memory,
                 mean = d_unit * sums.error / double(count);
    d_usual_error +=
        share * (std::min(mean / d_unit, outlier * d_usual_error) - d_usual_error);
    d_level += share * (std::min(d_forward.energy() / double(d_forward_taps), 4 * d_level) -
                        d_level);

    if (is_complex<S> && d_carrier.automatic() && sums.error > 0) {
        const double score = sums.across * std::sqrt(2 * d_unit / sums.error);
        d_cruise.turn += (score - d_cruise.turn) / memory;
        if (!(std::max(power(score), (2 * memory - 1) * power(d_cruise.turn)) <
              power(turning))) {
            d_cruise.barred_until = d_symbol + trial;
            d_cruise.turn = 0;
        }
    }
    if (count == tick_length && mean < unusual * d_lock.error()) {
        d_lock.add_rounds(sums, count);
        return end_round(count / LockDetector::round);
    }
    for (std::size_t i = 0; i < count; ++i)
        if (d_lock.add(d_cruise.symbols[i] - d_cruise.errors[i], d_cruise.symbols[i]))
            end_round(1);
}

#define SPARSELMS_CRUISE(S)                                                                \
    template std::size_t Equalizer<S>::cruise(const S*, S*, S*, std::size_t)
SPARSELMS_EACH_SAMPLE(SPARSELMS_CRUISE);

} // namespace sparselms

// Where the symbols lie among the input's samples, and how far their clock is off.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! Taps can follow a drift of this share of their span.
constexpr double followed_share = 0.25;
//! A sign of drift keeps the meter running for this many symbols, and a fresh training for
//! so many.
constexpr std::uint64_t drift_watch = 1 << 16, first_watch = 1 << 12;

} // namespace

//! In frames.
template <class S>
double Equalizer<S>::symbol_period() const
{
    return double(d_sps) * (1 + (d_timing ? d_timing->offset() : 0));
}

template <class S>
std::size_t Equalizer<S>::most_symbols(std::size_t frames) const
{
    const double shortest = double(d_sps) * (d_timing ? 1 - TimingLoop<S>::most_shift : 1);
    return std::size_t(double(frames) / shortest) + 2;
}

template <class S>
void Equalizer<S>::tag(std::size_t frame)
{
    d_schedule.add(d_front.taken() + std::int64_t(frame) + d_config.training_offset);
}

template <class S>
double Equalizer<S>::symbol_time(double frame) const
{
    return (frame - d_front.position()) / symbol_period() + double(d_decision_delay) -
           d_tag_timing.phase();
}

template <class S>
double Equalizer<S>::outputs_before(std::int64_t frame) const
{
    return symbol_time(double(frame)) + (d_timing ? TagTiming::early : 0);
}

//! With `track_clock` the meter helps the loop to pull in. Without, it looks for
//! drift after a training, and once the lock is gone or the taps have moved.
template <class S>
void Equalizer<S>::measure_clock()
{
    const bool doubt = !locked() && listening(d_state) && !in_training(d_state);
    if (doubt || d_good.travel() >= d_hop)
        d_count.watch_until = d_symbol + drift_watch;
    else if (d_state == State::training)
        d_count.watch_until = std::max(d_count.watch_until, d_symbol + first_watch);
    if (d_timing ? locked() && d_state != State::training
                 : d_symbol >= d_count.watch_until || d_count.drift_alarms)
        return d_clock_meter->restart();
    const double shift =
        (double(d_front.taken() % std::int64_t(d_sps)) + d_front.position()) /
        double(d_sps);
    const auto reading =
        d_clock_meter->add(d_taps.recent(0), shift, d_timing ? d_timing->offset() : 0);
    if (!reading)
        return;
    if (d_timing) {
        trace::event("equalizer", "symbol clock found by its spectral line");
        d_timing->set_offset(reading->offset, reading->symbols);
        return d_clock_meter->restart();
    }
    const double drift = std::abs(reading->offset) * double(d_count.in_burst);
    d_count.drift_alarms += reading->confirmed &&
                            (!locked() || drift > followed_share * double(d_front.span()));
}

#define SPARSELMS_CLOCK(S)                                                                 \
    template double Equalizer<S>::symbol_period() const;                                   \
    template std::size_t Equalizer<S>::most_symbols(std::size_t) const;                    \
    template void Equalizer<S>::tag(std::size_t);                                          \
    template double Equalizer<S>::symbol_time(double) const;                               \
    template double Equalizer<S>::outputs_before(std::int64_t) const;                      \
    template void Equalizer<S>::measure_clock()
SPARSELMS_EACH_SAMPLE(SPARSELMS_CLOCK);

} // namespace sparselms::equalizer

#include "filters/guard/guard.h"

#include "base/trace.h"

namespace sparselms {
namespace {

// Trust is a bounded sum of benefit(). Taps lose their place when it falls below zero.

//! Three ticks at twice d's power use it up, so a short filter rides out a new channel.
constexpr double most_trust = 1;
//! What withdrawn taps must make up, and what taps have when they take their place.
constexpr double hysteresis = 0.25;
//! Lost besides in each tick that does not help, down to that, so slight harm ends soon.
constexpr double trust_fading = 0.05;
//! A trial in which held taps do no more harm than this is repeated at once.
constexpr double slight_harm = 0.03;

// Ratios of powers.

//! Taps that cancel this much follow something, as on a sweep, even if held they fail.
constexpr double deep_cancellation = 10;
//! Withdrawn taps that are this much worse than the fallback start again
//! from it.
constexpr double hopeless = 4;
//! A copy becomes the last good taps if it cancels this much, and beats them.
constexpr double good_cancellation = 1.5;
//! A rise of this much in the input begins a new grace.
constexpr double input_rise = 4;

// Times, in ticks.

//! For how long a deep cancellation must last.
constexpr std::size_t deep_ticks = 3;
//! The grace lasts this much longer than an echo takes to cross the taps.
constexpr std::size_t grace_ticks = 8;

} // namespace

template <class S>
Guard<S>::Guard(std::size_t length, std::size_t width)
    : d_num_taps(length * width), d_width(width), d_holdout(d_num_taps), d_good(d_num_taps),
      d_meter(d_num_taps)
{
}

template <class S>
void Guard<S>::open()
{
    d_tick.switched |= !passing();
    d_tick.overdrawn = false;
    d_open = true;
}

template <class S>
void Guard<S>::set_mode(GuardMode mode)
{
    d_mode = mode;
    if (mode == GuardMode::watching || mode == GuardMode::limiting)
        open();
}

template <class S>
void Guard<S>::restart(const S* taps)
{
    open();
    d_has_helped = d_has_good = taps;
    d_trust = taps ? most_trust : 0;
    d_loudest_input = 0;
    d_ticks_withheld = 0;
    d_held = d_held_since_jump = SequentialTest(taps);
    if (taps)
        d_good.assign(taps);
    d_holdout.restart();
}

template <class S>
void Guard<S>::screen_samples(const FilteredRun<S>& run)
{
    const bool guarding = d_mode == GuardMode::guarding || d_mode == GuardMode::limiting;
    for (std::size_t i = 0; i < run.count; ++i) {
        const bool known = is_finite(run.d[i]);
        S y = run.y[i], e = run.e[i];
        if (!passing()) {
            y = d_tick.overdrawn
                    ? 0
                    : run.output(i, d_has_good ? d_good.next(run.x + i * d_width,
                                                             run.index + i * d_width)
                                               : 0);
            e = known ? run.d[i] - y : 0;
        }
        if (known && !d_budget.spend(power(e), power(run.d[i])) && guarding) {
            d_tick.overdrawn = d_tick.switched = true;
            y = 0;
            e = run.d[i];
        }
        d_tick.error += power(e);
        run.y[i] = y;
        run.e[i] = e;
    }
}

template <class S>
typename Guard<S>::Requests Guard<S>::end_tick(const Powers& tick, double received,
                                               bool adapted, bool solving, bool held)
{
    const bool on_good = !d_open && d_has_good;
    const double output = d_tick.switched || on_good ? d_tick.error / tick_length
                          : d_open                   ? tick.error
                                                     : tick.desired;
    d_adapted = adapted;
    d_budget.end_tick(tick_length * output, tick_length * received);
    if (adapted && d_mode != GuardMode::limiting &&
        jumped(tick, {d_meter.target(), d_meter.adapting()})) {
        d_held_since_jump = SequentialTest();
        d_holdout.hurry();
    }
    d_meter.observe(tick, received, output, d_open && adapted);
    follow_levels(tick, held);

    Requests requests;
    if (d_mode == GuardMode::guarding) {
        if (d_open)
            judge_open(tick);
        else
            judge_closed(tick, output);
        const double bar = on_good ? std::max(output, d_meter.output())
                                   : std::max(tick.desired, d_meter.target());
        requests.restart_taps = !d_open && adapted && !solving &&
                                !(held && d_grace_ticks) && tick.error > hopeless * bar;
    }
    requests.restart_dc = requests.restart_taps || d_tick.overdrawn;
    if (requests.restart_taps) {
        trace::event("guard", "adapting taps restarted: 6 dB worse than the output");
        d_meter.forget_adapting();
        d_held = SequentialTest();
        d_holdout.restart();
    }
    requests.copy_taps = adapted && !d_tick.hurried && run_trials();
    if (trace::on()) {
        trace::level("signal power", "e at the output", output);
        trace::value("guard: trust", "adapting taps", d_trust);
        trace::state("guard: output", d_tick.overdrawn ? "none: 3 dB limit"
                                      : d_open         ? "adapting taps"
                                      : d_has_good     ? "last good taps"
                                                       : "none");
        trace::state("guard: held copies", d_held.proven() ? "proven" : "unproven");
    }
    d_tick = {};
    return requests;
}

template <class S>
[[gnu::always_inline]] inline void Guard<S>::follow_levels(const Powers& tick, bool held)
{
    d_deep_ticks = tick.desired > deep_cancellation * tick.error ? d_deep_ticks + 1 : 0;
    d_filled = std::min(d_filled + double(tick_length * d_width), double(d_num_taps));
    d_grace_ticks -= d_adapted && d_grace_ticks > 0;
    const bool confirmed =
        held ? d_meter.helping() || d_trust > hysteresis : d_meter.confirmed();
    d_confirmed_ticks = confirmed ? d_confirmed_ticks + 1 : 0;
    if (confirmed && (d_grace_ticks || d_confirmed_ticks > 2 * grace_ticks))
        d_grace_ticks = std::max(d_grace_ticks, grace_ticks);
    if (tick.energy > input_rise * d_loudest_input * d_filled) {
        d_loudest_input = tick.energy / d_filled;
        d_grace_ticks = d_num_taps / tick_length + grace_ticks;
    }
}

//! Whether the adapting taps' own error is believed with no proof from held copies. It is
//! when it is very small, and in the grace after a start, a rise in x, or a trial in
//! which held copies did as well.
template <class S>
bool Guard<S>::credible() const
{
    return d_grace_ticks || d_deep_ticks >= deep_ticks;
}

template <class S>
bool Guard<S>::believed() const
{
    return d_held_since_jump.proven() || d_deep_ticks >= deep_ticks;
}

//! Taps that are not adapting are the user's choice, so only the budget holds them back.
template <class S>
[[gnu::always_inline]] inline void Guard<S>::judge_open(const Powers& tick)
{
    const bool helped = tick.error <= tick.desired;
    if (d_adapted && !(helped && d_trust == most_trust)) {
        const double fading = !helped && d_trust > hysteresis ? trust_fading : 0;
        d_trust += benefit(tick.desired, tick.error, d_meter.target()) - fading;
        d_trust = std::min(d_trust, most_trust);
    }
    d_has_helped |= d_held.proven();
    // Trials can miss an echo that comes in pulses.
    const bool likely = d_held.favourable() || (d_held.positive() && d_meter.helping());
    if (!d_adapted || (d_trust >= 0 && (likely || credible())))
        return;
    trace::event("guard", d_trust < 0 ? "taps withdrawn: e louder than d"
                                      : "taps withdrawn: held copies do not help");
    d_open = false;
    d_trust = -hysteresis;
    d_good_trust = hysteresis;
    d_held = SequentialTest();
    d_fallbacks += std::exchange(d_has_helped, false);
}

//! To return, the adapting taps must beat none, and come within 3 dB of the last good ones.
template <class S>
void Guard<S>::judge_closed(const Powers& tick, double output)
{
    double bar = tick.desired, usual = d_meter.target();
    if (d_has_good) {
        d_good_trust = std::min(d_good_trust + benefit(bar, output, usual), most_trust);
        d_has_good = d_good_trust >= 0 && !d_tick.overdrawn;
        if (!d_has_good)
            trace::event("guard", "last good taps dropped: they do harm");
        bar = std::min(bar, 2 * output);
        usual = std::min(usual, 2 * d_meter.output());
    }
    d_trust =
        std::clamp(d_trust + benefit(bar, tick.error, usual), -hysteresis, hysteresis);
    if (d_trust < 0)
        return;
    d_holdout.hasten();
    if (d_held.proven() || credible()) {
        open();
        d_trust = hysteresis;
    }
}

//! Returns whether a trial begins.
template <class S>
[[gnu::always_inline]] inline bool Guard<S>::run_trials()
{
    if (const auto score = d_holdout.end_tick())
        judge_copy(*score);
    return d_holdout.begin_if_due();
}

template <class S>
void Guard<S>::judge_copy(const typename Holdout<S>::Score& score)
{
    const double gain = benefit(score.target, score.held, d_meter.target());
    d_held.add(gain);
    d_held_since_jump.add(gain);
    const bool cancels = d_held.proven() && good_cancellation * score.held < score.target;
    if (cancels && score.held < score.good) {
        trace::event("guard", "last good taps replaced by a better copy");
        std::swap(d_good, d_holdout.copy());
        d_has_good = true;
        d_good_trust = std::max(d_good_trust, hysteresis);
    }
    d_meter.compare(score.held, score.adapting, cancels);

    const bool promising = d_mode == GuardMode::watching
                               ? d_meter.adapting() < d_meter.target()
                               : d_trust >= 0;
    if (promising && score.held != score.target && !d_held.proven() &&
        (gain > -slight_harm || d_meter.helping()))
        d_holdout.hurry();
}

template <class S>
void Guard<S>::fallback(S* taps) const
{
    if (d_has_good)
        d_good.read(taps);
    else
        std::fill_n(taps, d_num_taps, S(0));
}

template <class S>
void Guard<S>::report(Options& status) const
{
    status["fallbacks"] = d_fallbacks;
    status["withheld"] = !passing() || d_ticks_withheld;
    d_meter.report(status, d_held.proven() || d_meter.confirmed());
}

template <class S>
std::string Guard<S>::take_warning()
{
    if (!d_fallbacks || std::exchange(d_warned, true))
        return {};
    return "the taps stopped helping: until they help again, the output comes from the "
           "last good ones or from none. The channel may have changed, or interference "
           "may cover it. The status counts each time in 'fallbacks'";
}

SPARSELMS_FOR_ALL_SAMPLES(Guard);

} // namespace sparselms

#include "background/governor.h"

#include <algorithm>
#include <utility>

namespace sparselms {
namespace {

//! The share of the samples' time that the foreground may take. The rest works off a
//! backlog, and is left to the caller.
constexpr double usual_load = 0.75;
//! A caller that needs more makes the stream late. The share then falls, to `least_load` at
//! `most_lateness`. A pause in the stream looks the same, so lateness slowly leaks away.
constexpr double least_load = 0.4, most_lateness = 0.025, lateness_leak = 0.01;
//! A wait counts this many times, so that waits alone cannot take that much.
constexpr double wait_cost = 2;
//! The limits of the time in hand, and of the time that is to be made up.
constexpr double most_credit = 0.005, most_debt = 0.25;
//! Held taps go out of date, so bursts are short: this many samples, or this long if that
//! is less. But each adapts for as long as it took to switch to a hold and back.
constexpr double burst_length = 128, longest_burst = 0.001;
//! A hold lasts debt^2 over this: a brief stall costs little, and a deficit is soon met.
constexpr double debt_scale = 0.032;
//! However far behind it is, bursts get about this share of the time.
constexpr double least_adapting_time = 1.0 / 16;
//! The status is a mean over this time, and at least this many samples.
constexpr double memory = 0.25, least_memory = 1024;
//! An overload is this many windows in a row, of this many samples, that took too long.
constexpr int overload_windows = 4;
constexpr double overload_window = 16384;

} // namespace

void Governor::set_rate(double rate)
{
    if (rate != d_rate)
        *this = Governor();
    d_rate = rate;
}

double Governor::time_in_hand() const { return -d_debt / wait_cost - d_waited; }

void Governor::add(std::size_t samples, double elapsed)
{
    const double count = double(samples), waited = std::exchange(d_waited, 0),
                 busy = elapsed - waited;
    const double lasts = count / d_rate;
    d_lateness =
        std::clamp(d_lateness + elapsed - (1 + lateness_leak) * lasts, 0.0, most_lateness);
    const double load = usual_load - (usual_load - least_load) * d_lateness / most_lateness;
    d_debt = std::clamp(d_debt + busy + wait_cost * waited, -most_credit, most_debt) -
             load * lasts;
    d_samples = std::min(d_samples + count, std::max(memory * d_rate, least_memory));
    d_load += (busy * d_rate - count * d_load) / d_samples;
    d_missed_share +=
        (double(std::exchange(d_missed, 0)) - count * d_missed_share) / d_samples;

    // The first few samples after a switch take about as long as the switch.
    (d_stretch.samples == 0 && (shedding() || d_room == 1) ? d_switch_time
                                                           : d_stretch.time) += busy;
    d_stretch.samples += count;
    if (shedding()) {
        watch_overload(count, busy);
        if (d_stretch.samples >= d_hold || d_stretch.time >= d_hold_time) {
            d_stretch = {};
            d_hold = 0;
            d_room = 1;
        }
        return;
    }
    d_room = std::size_t(std::clamp(longest_burst * count / (busy + 1e-9), 1.0,
                                    double(std::min(2 * d_room, tick_length))));
    if (d_stretch.time < d_switch_time ||
        (d_stretch.samples < burst_length && d_stretch.time < longest_burst))
        return;
    d_hold = power(std::max(d_debt, 0.0)) / debt_scale * d_rate - double(tick_length);
    d_hold_time = (d_stretch.time + std::exchange(d_switch_time, 0)) / least_adapting_time;
    d_stretch = {};
}

//! Only held samples count, since a burst is made up for afterwards.
void Governor::watch_overload(double count, double busy)
{
    d_window = {d_window.samples + count, d_window.time + busy};
    if (d_window.samples < overload_window || d_slow_windows == overload_windows)
        return;
    const double rate = d_window.samples / d_window.time / (1 + least_adapting_time);
    d_window = {};
    d_best_rate = std::max(d_slow_windows ? d_best_rate : 0, rate);
    d_slow_windows = rate < d_rate ? d_slow_windows + 1 : 0;
}

void Governor::report(Options& status) const
{
    status["load"] = d_load;
    status["adapted_share"] = std::clamp(1 - d_missed_share, 0.0, 1.0);
}

double Governor::take_overload()
{
    const bool due = d_slow_windows == overload_windows && !d_warned;
    d_warned |= due;
    return due ? d_best_rate : 0;
}

} // namespace sparselms

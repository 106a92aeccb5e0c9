#pragma once

#include "base/tick.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms {

//! Mean powers around the guard, over the last 512 samples or a filter's length, and the
//! cancellation that they show.
class Meter
{
public:
    //! Held taps may seem this much worse than adapting ones by chance, in one trial.
    static constexpr double scatter = 1.5;

    explicit Meter(std::size_t num_taps)
        : d_least_weight(tick_length / std::max(512.0, double(num_taps)))
    {
    }

    double target() const { return d_target; }
    double adapting() const { return d_adapting; }
    double output() const { return d_output; }

    //! Takes the powers of a tick: the adapting taps', d's, and that of the e that went
    //! out. That e is `unverified` if it came from taps that were adapting.
    void observe(const Powers& tick, double received, double output, bool unverified)
    {
        const auto follow = [this](double& mean, double now) {
            mean += d_weight * (now - mean);
        };
        follow(d_target, tick.desired);
        follow(d_received, received);
        follow(d_adapting, std::min(tick.error, 2 * std::max(tick.desired, d_target)));
        follow(d_output, output);
        follow(d_claimed, unverified ? tick.desired - output : 0);
        if (d_weight > d_least_weight)
            d_weight = std::max(d_weight / (1 + d_weight), d_least_weight);
    }

    bool helping() const { return d_target > slack * d_adapting; }
    //! Whether they help, and held copies do about as well. So the help is no prediction,
    //! even if it comes in pulses that the trials miss.
    bool confirmed() const
    {
        return d_ratio > 0 && d_ratio < slack &&
               d_target > slack * std::max(d_ratio, 1.0) * d_adapting;
    }

    //! For adapting taps that start again from those at the output.
    void forget_adapting() { d_adapting = d_output; }

    //! Follows how much more error held taps leave than adapting ones. That rises at once,
    //! and falls at once only if the held taps have cancelled.
    void compare(double held, double adapting, bool cancelled)
    {
        const double ratio = std::clamp(held / (adapting + 1e-300), 0.5, 4.0);
        d_ratio = d_ratio > 0 ? std::sqrt(d_ratio * ratio) : ratio;
        const bool worse = held > scatter * adapting;
        const double excess =
            worse ? std::clamp(held / adapting, scatter, 1e30) / scatter : 1;
        d_optimism =
            cancelled && !worse ? 1 : std::max(excess, std::sqrt(excess * d_optimism));
    }

    //! What adapting taps have cancelled counts as far as held copies confirm it, and not
    //! at all unless those are `proven` to help.
    void report(Options& status, bool proven) const
    {
        if (d_weight == 1)
            return;
        const double claimed = std::max(d_claimed, 0.0);
        const double after =
            d_output + (proven ? std::min(claimed, (d_optimism - 1) * d_output) : claimed);
        // Taking out a wrong DC offset again is no cancellation either.
        const double before = std::min(d_target, d_received);
        const double left = std::max({std::min(after, before), d_output, 1e-30 * before});
        status["error_power"] = d_output;
        status["cancellation_db"] = before > 0 ? 10 * std::log10(before / left) : 0.0;
    }

private:
    static constexpr double slack = 1.25; // a ratio of powers that is beyond chance

    double d_weight = 1, d_least_weight;
    double d_target = 0, d_received = 0, d_adapting = 0, d_output = 0, d_claimed = 0;
    double d_optimism = 1;
    double d_ratio = 0; // of held copies' errors to the adapting taps', in the last trials
};

} // namespace sparselms

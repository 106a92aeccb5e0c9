#pragma once

#include "base/tick.h"
#include "trackers/phase_loop.h"
#include "trackers/turn_meter.h"

#include <utility>

namespace sparselms {

//! Follows a carrier offset between x and d, as a rotation of the engine's output.
//!
//! A phase loop does that, but only once the channel has been seen to turn. The same meter
//! corrects it when quick taps turn by themselves, and so hide the offset from it.
template <class S>
class CarrierTracker
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    void enable(std::size_t length, std::size_t width) { d_meter.emplace(length, width); }
    bool enabled() const { return is_complex<S> && d_meter; }

    std::complex<double> rotation() const { return d_loop.rotation(); }
    //! In radians a sample.
    double frequency() const { return d_loop.frequency(); }
    S rotate(const S& z) const { return awake() ? z * narrow<S>(rotation()) : z; }
    S unrotate(const S& z) const
    {
        return awake() ? z * narrow<S>(std::conj(rotation())) : z;
    }

    //! `echo` has been rotated, and `powers` are the filter's smoothed ones.
    [[gnu::always_inline]] void update(const S* frame, const S& echo, const S& target,
                                       bool adapting, const Powers& powers)
    {
        if (!enabled())
            return;
        d_meter->log().add(frame, adapting ? unrotate(target) : S(0));
        if (!awake())
            return;
        if (adapting && !d_meter->sweeping())
            d_loop.steer(echo, target, bandwidth, pause * d_usual_power);
        else
            d_loop.coast();
        if (powers.error < 0.1 * powers.desired) {
            d_locked_frequency += (d_loop.frequency() - d_locked_frequency) / 1024;
            d_usual_power += (powers.desired - d_usual_power) / 4096;
        }
    }

    //! `taps()` gives the engine's.
    template <class F>
    void end_tick(const Powers& powers, F taps)
    {
        const auto turn = enabled() ? d_meter->end_tick(powers.error / powers.desired, taps)
                                    : std::nullopt;
        if (!turn)
            return;
        d_loop.set_frequency(d_locked_frequency = d_loop.frequency() + *turn);
        d_awake = true;
    }

    //! Returns to the offset of the last time that the filter was cancelling.
    void restore() { d_loop.set_frequency(d_locked_frequency); }

    //! Runs on through samples that were lost.
    void skip(std::size_t count)
    {
        forget_taps();
        for (; awake() && count > 0; --count) {
            restore();
            d_loop.coast();
        }
    }

    //! The taps have jumped, which is no turn.
    void forget_taps()
    {
        if (enabled())
            d_meter->restart();
    }

    //! For new taps, which hold the phase themselves.
    void restart()
    {
        forget_taps();
        const PhaseLoop old = std::exchange(d_loop, {});
        d_loop.set_frequency(old.frequency());
    }

    void report(Options& status) const
    {
        if (enabled())
            status["carrier_offset"] = d_loop.frequency() / (2 * pi);
    }

    void resume(double offset)
    {
        if (enabled())
            d_loop.set_frequency(d_locked_frequency = 2 * pi * offset);
        d_awake |= d_loop.frequency() != 0;
    }

private:
    bool awake() const { return is_complex<S> && d_awake; }

    //! It adds under 1% to the noise.
    static constexpr double bandwidth = 0.005;
    //! Below this share of its usual power, d steers less and less.
    static constexpr double pause = 0.25;

    std::optional<TurnMeter> d_meter;
    PhaseLoop d_loop;
    bool d_awake = false;
    double d_locked_frequency = 0, d_usual_power = 0;
};

} // namespace sparselms

#pragma once

#include "engines/engine.h"
#include "trackers/phase_loop.h"

namespace sparselms {

//! Follows a carrier offset between x and d, as a rotation of the engine's output.
template <class S>
class CarrierTracker
{
public:
    bool enabled = false;

    std::complex<double> rotation() const { return d_loop.rotation(); }
    S rotate(const S& z) const { return on() ? z * narrow<S>(rotation()) : z; }
    S unrotate(const S& z) const { return on() ? z * narrow<S>(std::conj(rotation())) : z; }

    //! `echo` has been rotated, and `powers` are the filter's smoothed ones.
    [[gnu::always_inline]] void update(const S& echo, const S& target, bool adapting,
                                       const Powers& powers)
    {
        if (!on())
            return;
        adapting ? d_loop.steer(echo, target, bandwidth) : d_loop.coast();
        d_locked = powers.error < 0.1 * powers.desired;
        if (d_locked)
            d_locked_frequency += (d_loop.frequency() - d_locked_frequency) / 1024;
    }

    //! Taps that are quicker than the loop turn by themselves, and so hide the offset.
    void end_tick(const Engine<S>& engine)
    {
        if (!on())
            return;
        const Layout& layout = engine.input().layout();
        const Real<S>* taps = engine.values(0, TapsOf::last_output);
        if (d_locked && !d_last_taps.empty()) {
            std::complex<double> turn;
            for (std::size_t i = 0; i < layout.slots.size(); ++i)
                turn += layout.get(taps, i) * std::conj(layout.get(d_last_taps.data(), i));
            if (is_finite(turn))
                d_loop.set_frequency(d_loop.frequency() +
                                     0.125 * std::arg(turn) / tick_length);
        }
        d_last_taps.assign(taps, taps + layout.size());
    }

    //! Returns to the offset of the last time that the filter was cancelling.
    void restore() { d_loop.set_frequency(d_locked_frequency); }

    //! Runs on through samples that were lost.
    void skip(std::size_t count)
    {
        for (; on() && count > 0; --count) {
            restore();
            d_loop.coast();
        }
    }

    //! The taps have jumped, which is no turn.
    void forget_taps() { d_last_taps.clear(); }

    //! For new taps, which hold the phase themselves.
    void restart(bool keep_offset)
    {
        forget_taps();
        const PhaseLoop old = std::exchange(d_loop, {});
        d_loop.set_frequency(keep_offset ? old.frequency() : 0);
    }

    void report(Options& status) const
    {
        if (on())
            status["carrier_offset"] = d_loop.frequency() / (2 * pi);
    }

    void resume(double offset)
    {
        if (on())
            d_loop.set_frequency(d_locked_frequency = 2 * pi * offset);
    }

private:
    bool on() const { return is_complex<S> && enabled; }

    //! Pulls in an offset of a few 1e-3 cycles a sample, and adds under 1% to the noise.
    static constexpr double bandwidth = 0.005;

    PhaseLoop d_loop;
    bool d_locked = false;
    double d_locked_frequency = 0;
    Aligned<Real<S>> d_last_taps;
};

} // namespace sparselms

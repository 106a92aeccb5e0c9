#pragma once

#include "base/tick.h"
#include "base/trace.h"
#include "trackers/cfo_search.h"
#include "trackers/loop_run.h"

#include <memory>
#include <utility>

namespace sparselms {

//! Follows a carrier offset between x and d, as a rotation of the engine's output.
//!
//! A phase loop does that, but only once the channel has been seen to rotate. The same
//! search corrects it when quick taps rotate by themselves, and so hide the offset from it.
template <class S>
class CarrierTracker
{
public:
    //! It is off without a search.
    explicit CarrierTracker(std::unique_ptr<CfoSearch> search = {})
        : d_search(std::move(search))
    {
    }
    bool enabled() const { return is_complex<S> && d_search; }

    std::complex<double> rotation() const
    {
        return d_run.count() ? d_run.rotation() : d_loop.rotation();
    }
    //! In radians a sample.
    double frequency() const { return d_loop.frequency(); }
    S rotate(const S& z) const { return awake() ? z * narrow<S>(rotation()) : z; }
    S unrotate(const S& z) const
    {
        return awake() ? z * narrow<S>(std::conj(rotation())) : z;
    }

    //! Whether the phase may be far off, so that the taps should not learn from this
    //! sample.
    bool unsure() const
    {
        return awake() && (d_idle || (d_heard > 0 && d_heard < first_samples));
    }

    //! Whether samples that the taps adapt on may be taken as a run; in this order, by
    //! derotate(), listen() and rerotate(). end_run() must come before update().
    bool steady() const
    {
        return !awake() || (!d_idle && d_heard > settling && !coasting() &&
                            d_recent_power > lull * d_usual_power && d_loop.level() > 0);
    }
    void derotate(S* rotations, S* targets, std::size_t count)
    {
        d_run.derotate(d_loop, bandwidth, rotations, targets, count);
    }
    //! `targets` are null if the taps do not adapt on them.
    [[gnu::always_inline]] void listen(const S* frames, const S* targets, std::size_t count)
    {
        if (enabled() && d_search->listening())
            d_search->log().add(frames, targets, count);
    }
    void rerotate(const S* errors, S* rotations, S* echoes, std::size_t count)
    {
        d_run.rerotate(errors, rotations, echoes, count);
    }
    //! With no `powers`, the filter is not taken to be cancelling.
    [[gnu::always_inline]] void end_run(const Powers& powers = {})
    {
        const double count = double(d_run.count());
        if (!count)
            return;
        d_recent_power +=
            count / tick_length * (d_run.end(d_loop, bandwidth) - d_recent_power);
        d_usual_power += count / memory * (d_recent_power - d_usual_power);
        if (locked(powers))
            d_locked_frequency += count / memory * (frequency() - d_locked_frequency);
    }

    //! `echo` has been rotated, and `powers` are the filter's smoothed ones.
    [[gnu::always_inline]] void update(const S* frame, const S& echo, const S& target,
                                       bool adapting, const Powers& powers)
    {
        if (!enabled())
            return;
        const S rotated = unrotate(target);
        listen(frame, adapting ? &rotated : nullptr, 1);
        if (!awake())
            return;
        const bool locked = this->locked(powers);
        d_recent_power += (power(echo) - d_recent_power) / 32;
        const bool heard = adapting && d_recent_power > pause * d_usual_power;
        if (adapting)
            d_usual_power +=
                (d_recent_power - d_usual_power) / (heard || locked ? memory : 1 << 20);
        if (!heard) {
            d_heard = 0;
            d_match = 0;
        }
        d_idle = !adapting;
        d_heard += heard && d_heard <= settling;
        if (!heard || coasting()) {
            d_loop.rotate(d_locked_frequency); // which is the less noisy
        } else if (d_heard <= settling) {
            const auto match = d_match + std::complex<double>(target) *
                                             std::conj(std::complex<double>(echo));
            d_loop.rotate(frequency() + std::arg(match));
            d_match = std::abs(match);
        } else {
            d_loop.steer(echo, target, bandwidth);
        }
        if (locked && heard)
            d_locked_frequency += (frequency() - d_locked_frequency) / memory;
    }

    //! `taps()` gives the engine's.
    template <class F>
    void end_tick(const Powers& powers, F taps)
    {
        using Reading = CfoSearch::Reading;
        end_run(powers);
        if (enabled() && !d_search->searching())
            d_block_frequency = long_useless() ? d_locked_frequency : frequency();
        const Reading reading =
            enabled() ? d_search->end_tick(powers.error / powers.desired, taps) : Reading{};
        if (reading.moves)
            trace::event("carrier",
                         reading.offset ? "an offset is found" : "the phase wanders");
        if (long_useless())
            d_loop.set_frequency(d_locked_frequency);
        if (reading.offset)
            d_loop.set_frequency(d_locked_frequency = d_block_frequency + reading.offset);
        const bool useful = reading.moves || !(powers.error > useless * powers.desired);
        d_useless = useful || !awake() || d_idle ? 0 : d_useless + tick_length;
        d_awake |= reading.moves;
    }

    //! Returns to the offset of the last time that the filter was cancelling.
    void restore()
    {
        end_run();
        d_loop.set_frequency(d_locked_frequency);
    }

    //! Runs on through samples that were lost.
    void skip(std::size_t count)
    {
        end_run();
        forget_taps();
        for (; awake() && count > 0; --count) {
            restore();
            d_loop.coast();
        }
    }

    //! The taps have jumped, which is no rotation.
    void forget_taps()
    {
        if (enabled())
            d_search->restart();
    }

    //! For new taps, which hold the phase themselves.
    void restart()
    {
        end_run();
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
        end_run();
        if (enabled())
            d_loop.set_frequency(d_locked_frequency = 2 * pi * offset);
        d_awake |= d_loop.frequency() != 0;
    }

    bool awake() const { return is_complex<S> && d_awake; }

private:
    static bool locked(const Powers& powers) { return powers.error < 0.1 * powers.desired; }

    //! A loop that steers by useless taps wanders, and so keeps them from learning.
    bool coasting() const { return d_search->sweeping() || long_useless(); }
    bool long_useless() const { return d_useless > memory; }

    //! Taps are useless if they leave this share of d.
    static constexpr double useless = 0.9;
    //! It adds under 1% to the noise.
    static constexpr double bandwidth = 0.005;
    //! An echo below this share of its usual power is a pause. For this many samples after
    //! one, the phase is the best for those so far; the taps wait for the first few.
    static constexpr double pause = 0.01;
    //! Below this share one may be near. Usual values are means over this many samples.
    static constexpr double lull = 0.1, memory = 1024;
    static constexpr int settling = 16, first_samples = 4;

    std::unique_ptr<CfoSearch> d_search;
    PhaseLoop d_loop;
    LoopRun<S> d_run;
    bool d_awake = false, d_idle = false;
    double d_useless = 0;   // samples for which the taps have been useless
    int d_heard = settling; // samples since a pause
    double d_locked_frequency = 0, d_recent_power = 0, d_usual_power = 0, d_match = 0;
    double d_block_frequency = 0; // at the end of the search's last block
};

} // namespace sparselms

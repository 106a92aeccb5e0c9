#pragma once

#include "engines/engine.h"

namespace sparselms {

//! Follows a constant offset in d: at first by a mean that forgets the errors of
//! convergence, then by a slow average. A `rotation` is the carrier tracker's.
template <class S>
class DcTracker
{
public:
    bool enabled = false;

    explicit DcTracker(Engine<S>& engine) : d_engine(engine) {}

    S offset() const { return narrow<S>(d_offset); }
    S add_to(const S& echo) const { return enabled ? echo + offset() : echo; }

    [[gnu::always_inline]] void update(const S& error, const S& rotation)
    {
        if (enabled)
            step(error, rotation, 1);
    }

    //! Whether its steps are so small that those of a tick may be made as one. The errors
    //! then go to add_run(), which calls `error(i)` once for each in any case, and
    //! end_run() must come before update().
    bool steady() const { return !enabled || d_samples >= settled; }
    template <class F>
    [[gnu::always_inline]] void add_run(std::size_t count, bool adapting, F error)
    {
        S sum = d_errors;
        for (std::size_t i = 0; i < count; ++i)
            sum += error(i);
        if (enabled && adapting) {
            d_errors = sum;
            d_pending += count;
        }
    }
    [[gnu::always_inline]] void end_run(const S& rotation)
    {
        if (d_pending)
            step(std::exchange(d_errors, S(0)), rotation, std::exchange(d_pending, 0));
    }

    void restart(std::complex<double> rotation)
    {
        d_engine.move_dc(narrow<S>(-d_offset * std::conj(rotation)));
        reset();
    }

    //! For an engine that has been reset too.
    void reset()
    {
        d_offset = d_samples = 0;
        d_errors = 0;
        d_pending = 0;
    }

    //! For an engine that is reset too, and whose output falls by this much.
    void shift(std::complex<double> change)
    {
        if (change != 0.0) {
            d_offset += change;
            d_samples = 0;
        }
    }

    //! Its offset includes this `echo` of a mean that is taken out of x.
    void report(Options& status, std::complex<double> echo) const
    {
        const auto offset = d_offset - echo;
        if (enabled)
            status.insert({{"dc_real", offset.real()}, {"dc_imag", offset.imag()}});
    }

    //! Goes on from an offset that is nearly right.
    void resume(std::complex<double> offset)
    {
        d_offset = enabled ? narrow<S>(offset) : S(0);
        d_samples = enabled ? settled : 0;
    }

private:
    static constexpr double settled = 4 * tick_length;

    [[gnu::always_inline]] void step(const S& errors, const S& rotation, std::size_t count)
    {
        d_samples = std::min(d_samples + 0.125 * double(count), d_longest);
        d_offset += d_engine.dc_step(errors, rotation, d_samples + 8);
    }

    Engine<S>& d_engine;
    const double d_longest = 1024 + 8 * double(d_engine.input().length());
    std::complex<double> d_offset;
    double d_samples = 0;
    S d_errors = 0; // the sum over the pending samples
    std::size_t d_pending = 0;
};

} // namespace sparselms

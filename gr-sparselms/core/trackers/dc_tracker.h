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
        if (!enabled)
            return;
        d_samples = std::min(d_samples + 0.125, d_longest);
        d_offset += d_engine.dc_step(error, rotation, d_samples + 8);
    }

    void restart(std::complex<double> rotation)
    {
        d_engine.move_dc(narrow<S>(-d_offset * std::conj(rotation)));
        reset();
    }

    //! For an engine that has been reset too.
    void reset() { d_offset = d_samples = 0; }

    void report(Options& status) const
    {
        if (enabled)
            status.insert({{"dc_real", d_offset.real()}, {"dc_imag", d_offset.imag()}});
    }

    //! Goes on from an offset that is nearly right.
    void resume(std::complex<double> offset)
    {
        d_offset = enabled ? narrow<S>(offset) : S(0);
        d_samples = enabled ? 256 : 0;
    }

private:
    Engine<S>& d_engine;
    const double d_longest = 1024 + 8 * double(d_engine.input().length());
    std::complex<double> d_offset;
    double d_samples = 0;
};

} // namespace sparselms

#pragma once

#include "engines/engine.h"

namespace sparselms {

//! Follows a constant offset in d: at first by a mean that forgets the errors of
//! convergence, then by a slow average.
template <class S>
class DcTracker
{
public:
    DcTracker(Engine<S>& engine, std::size_t num_taps)
        : d_engine(engine), d_longest(1024 + 8 * double(num_taps))
    {
    }

    std::complex<double> offset() const { return d_offset; }

    //! `rotation` is the carrier's, from the engine's output to d.
    [[gnu::always_inline]] void update(const S& error, const S& rotation)
    {
        d_samples = std::min(d_samples + 0.125, d_longest);
        d_offset += d_engine.dc_step(error, rotation, d_samples + 8);
    }

    void restart(std::complex<double> rotation)
    {
        d_engine.move_dc(narrow<S>(-d_offset * std::conj(rotation)));
        clear();
    }

    //! For an engine that has forgotten its targets.
    void clear() { d_offset = d_samples = 0; }

    //! Goes on from an offset that is nearly right.
    void resume(std::complex<double> offset)
    {
        d_offset = narrow<S>(offset);
        d_samples = 256;
    }

private:
    Engine<S>& d_engine;
    const double d_longest;
    std::complex<double> d_offset;
    double d_samples = 0;
};

} // namespace sparselms

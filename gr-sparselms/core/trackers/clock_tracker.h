#pragma once

#include "trackers/held_echo.h"

#include <array>

namespace sparselms {

//! Measures how fast the channel drifts along the taps. docs/hardware.md has the method.
//!
//! The held taps need only resemble the channel: their faults are the same at both ends of
//! a span.
class ClockTracker
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    ClockTracker(std::size_t length, std::size_t width, bool complex);

    //! In samples of x for each of d, less 1.
    double drift() const { return d_drift; }
    void resume(double drift);

    //! The channel has jumped, which is no timing drift.
    void forget_channel();

    HeldEcho& log() { return d_log; }

    //! Follows each tick. `taps()` gives the present ones. Now and then, ever more
    //! rarely after the drift has jumped, it returns that the channel has come further to
    //! rest.
    template <class F>
    bool end_tick(F taps)
    {
        if (d_log.size() < d_block)
            return false;
        if (d_pause) {
            --d_pause;
        } else {
            if (d_blocks == 0)
                d_log.hold(taps());
            measure();
            if (d_blocks == 2 * d_span)
                update_drift();
        }
        d_log.begin_block();
        return d_drift && ++d_age >= 8 && (d_age & (d_age - 1)) == 0;
    }

private:
    static constexpr std::size_t bands = 32;
    //! The phase of d against the echo in each band, with its precision as the magnitude.
    using Phases = std::array<std::complex<double>, bands>;

    struct Shift {
        double samples, variance;
    };

    void measure();
    Shift find_shift() const;
    void update_drift();

    const std::size_t d_length, d_block;
    const bool d_complex;
    HeldEcho d_log;
    ConvolutionMatrix d_matrix;
    Numbers d_echo;
    Fft d_fft;
    std::vector<double> d_window;

    std::array<Phases, 2> d_halves{};
    std::size_t d_blocks = 0, d_span = 1; // so far, and in each half
    std::size_t d_pause = 0;              // blocks until a new drift has crossed the taps
    double d_drift = 0, d_estimate = 0, d_variance;
    double d_doubt = 0;      // the last span's surprise, if it was large
    std::uint64_t d_age = 0; // blocks since the last jump
};

} // namespace sparselms

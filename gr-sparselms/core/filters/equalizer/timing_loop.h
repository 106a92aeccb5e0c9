#pragma once

#include "base/aligned.h"
#include "base/kernels.h"
#include "filters/equalizer/delay_lock.h"
#include "trackers/loop_bank.h"

namespace sparselms::equalizer {

//! Symbol timing recovery, for `track_clock`: it steers the front end's resampler.
//!
//! The timing error detector is the gradient of the equalizer's own error, Re(e conj(y')),
//! where y' is the forward taps' output for the input's derivative. So it needs no excess
//! bandwidth, and echoes are no noise to it. The loop filter is the carrier's bank, which
//! chooses its own bandwidth.
template <class S>
class TimingLoop
{
public:
    using T = Real<S>;

    //! The clock's offset may be this share of its rate,
    static constexpr double most_offset = 0.015;
    //! and the resampler's step may be this far from 1.
    static constexpr double most_shift = 0.06;

    //! The symbols have this mean power.
    TimingLoop(const Settings& settings, double symbols)
        : d_rows(settings.rows()), d_taps(settings.forward_taps()),
          d_padded((d_taps + 15) / 16 * 16), d_sps(double(settings.sps())),
          d_unit(1 / symbols),
          d_delay(1 + double(settings.main_tap()) / double(settings.hop())),
          d_derivative(parts * parts * d_padded), d_delay_lock(settings)
    {
        restart(0);
    }

    //! Acquires anew, from this offset of the symbol period.
    void restart(double offset)
    {
        set_offset(offset, first_age);
        d_slope = 1;
        d_delay_lock.restart();
    }

    //! The offset is known as if from this many symbols.
    void set_offset(double offset, double symbols)
    {
        d_offset = d_shift = std::clamp(offset, -most_offset, most_offset);
        d_bank = LoopBank(radians * d_offset, d_age = symbols);
        d_bank.limit(radians * most_offset, most_gain / d_delay);
        d_pending = d_bias = 0;
    }

    //! Whether the taps may have changed much since the last review but one.
    bool wants_taps() const { return d_age < young || d_reviews % taps_period == 0; }

    //! The forward ones, in the delay line's order. A recent copy is enough.
    void set_taps(const S* taps)
    {
        const auto difference = [&](std::size_t i, std::size_t apart) {
            return (i + apart < d_taps ? taps[i + apart] : S(0)) -
                   (i >= apart ? taps[i - apart] : S(0));
        };
        const T scale = T(d_sps / radians / 12);
        for (std::size_t i = 0; i < d_taps; ++i) {
            const S w = (T(8) * difference(i, d_rows) - difference(i, 2 * d_rows)) * scale;
            T* row = &d_derivative[(d_padded - 1 - i) * parts];
            row[0] = std::real(w);
            if constexpr (is_complex<S>) {
                row[1] = -w.imag();
                row[parts * d_padded] = w.imag();
                row[parts * d_padded + 1] = w.real();
            }
        }
    }

    //! `end` follows the newest sample in the forward taps. The error is as those see it.
    void steer(const S* end, const S& error, bool locked)
    {
        const T* window = reinterpret_cast<const T*>(end - d_padded);
        const std::size_t size = parts * d_padded;
        const Wide<S> derivative = make_sample<S>(
            d_dot(d_derivative.data(), window, size),
            is_complex<S> ? d_dot(d_derivative.data() + size, window, size) : 0);
        const double slope = d_unit * power(derivative),
                     gradient = d_unit * std::real(Wide<S>(error) * conjugate(derivative));
        if (!std::isfinite(slope + gradient))
            return coast();
        d_slope +=
            (std::clamp(slope, least_slope, outlier * d_slope) - d_slope) / slope_memory;
        // A correction reaches the main tap late, so those on their way are allowed for.
        const double angle =
            d_bank.steer(float((gradient - slope * (d_pending + d_bias)) / d_slope),
                         float(slope / d_slope));
        d_pending += angle - d_bank.frequency() - d_pending / d_delay;
        d_shift = std::clamp(angle / radians - locked * d_delay_lock.shift() / return_time,
                             -most_shift, most_shift);
        if (locked)
            d_offset += (d_shift - d_offset) * std::max(1 / memory, youth / ++d_age);
    }

    //! Follows steer(), with the forward taps' window and a random symbol that is right.
    void hold_delay(const S* window, const S& symbol) { d_delay_lock.add(window, symbol); }

    //! Runs on without a measurement.
    void coast()
    {
        d_shift = d_offset;
        d_pending -= d_pending / d_delay;
    }

    //! After `elapsed` symbols, whose errors had this share of their power. While it
    //! is `acquiring`, a slip does no harm.
    void review(double elapsed, double noise, bool acquiring)
    {
        ++d_reviews;
        const double safe = std::max(pull_in_gain, most_jitter / std::sqrt(noise));
        d_bank.limit(radians * most_offset,
                     std::min(most_gain / d_delay, acquiring ? 1 : safe));
        d_bank.review(elapsed, noise / d_slope);
        d_bias = most_bias * std::sqrt(noise / d_slope) *
                 std::clamp(d_delay_lock.shift() / full_bias_shift, -1.0, 1.0);
    }

    //! Returns to the mean offset, after errors that meant nothing.
    void restore() { d_bank.set_frequency(radians * d_offset); }

    //! The resampler's, for the next symbol.
    double step() const { return 1 + d_shift; }
    //! By what share the symbol period is longer than `sps`: a mean over the lock.
    double offset() const { return d_offset; }

private:
    static constexpr std::size_t parts = is_complex<S> ? 2 : 1;
    //! The bank works in the unit of a phase error that costs as much: pi / sqrt(3) for a
    //! symbol, if the spectrum is flat.
    static constexpr double radians = 1.8;
    //! A loop's gain is at most this over its delay in symbols, or it would ring.
    static constexpr double most_gain = 3;
    //! Nor is it above this over the noise's amplitude, or it would slip; but it may always
    //! be as large as 3,000 ppm need to pull in.
    static constexpr double most_jitter = 0.025, pull_in_gain = 0.04;
    //! A new bank may choose the loops that this many symbols allow.
    static constexpr double first_age = 64;
    //! The derivative's power, over the symbols': its least, its memory in symbols, and the
    //! most times the mean that it counts for.
    static constexpr double least_slope = 0.25, slope_memory = 64, outlier = 16;
    //! The offset is a mean over this many symbols, and at first over 1 / youth of all.
    static constexpr double memory = 4096, youth = 3;
    //! Taps are copied at each review for this many symbols, and then at one in so many.
    static constexpr double young = 512;
    static constexpr unsigned taps_period = 8;
    //! The delay lock holds the timing off by up to this share of the noise, for the taps
    //! to follow. That costs 0.2 dB, from a shift of so many symbols on.
    static constexpr double most_bias = 0.2, full_bias_shift = 1;
    //! Quick taps hide that offset from the loop, which would then swing. So the shift is
    //! also taken out directly, in this many symbols.
    static constexpr double return_time = 2048;

    const decltype(BaseKernels<S>::dot) d_dot = BaseKernels<S>::best().dot;
    const std::size_t d_rows, d_taps, d_padded;
    const double d_sps, d_unit, d_delay;
    Aligned<T> d_derivative; // oldest first: taps for its real part, then its imaginary
    double d_slope = 1;

    LoopBank d_bank;
    DelayLock<S> d_delay_lock;
    double d_pending = 0, d_bias = 0; // in the bank's unit
    double d_shift = 0, d_offset = 0; // in symbols a symbol
    double d_age = 0;
    unsigned d_reviews = 0;
};

} // namespace sparselms::equalizer

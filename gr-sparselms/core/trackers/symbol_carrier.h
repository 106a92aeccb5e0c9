#pragma once

#include "trackers/loop_bank.h"
#include "trackers/phase_loop.h"

#include <optional>

namespace sparselms {

//! Rotates an equalizer's output onto the constellation: by a loop of a given bandwidth, or
//! by the best of a bank.
class SymbolCarrier
{
public:
    //! The symbols that a loop's own frequency is worth.
    static constexpr double sure = 256;

    //! With no bandwidth it chooses; with 0 it holds still.
    void configure(std::optional<double> bandwidth)
    {
        if (d_bandwidth && !bandwidth)
            d_bank = *d_bandwidth > 0 ? LoopBank(d_loop.frequency(), sure) : LoopBank();
        else if (!d_bandwidth && bandwidth)
            d_loop.set_frequency(d_bank.frequency());
        d_bandwidth = bandwidth;
    }

    bool automatic() const { return !d_bandwidth; }
    bool enabled() const { return d_bandwidth.value_or(1) > 0; }
    bool rotating() const { return d_bandwidth ? *d_bandwidth > 0 : !d_bank.asleep(); }
    std::complex<double> rotation() const { return d_loop.rotation(); }

    //! In radians a symbol.
    double frequency() const
    {
        return !rotating() ? 0 : d_bandwidth ? d_loop.frequency() : d_bank.frequency();
    }

    //! Starts from no rotation.
    void restart(double frequency = 0, double symbols = sure)
    {
        d_loop = {};
        set_frequency(frequency, symbols);
    }

    //! It was measured on this many symbols.
    void set_frequency(double frequency, double symbols)
    {
        d_loop.set_frequency(frequency);
        d_bank = frequency ? LoopBank(frequency, symbols) : LoopBank();
    }

    //! Goes back to an earlier frequency, with the bandwidth that it has now.
    void restore(double frequency)
    {
        if (automatic() && rotating())
            d_bank.set_frequency(frequency);
    }

    //! Goes back to an earlier one's frequency and bandwidth, and keeps its phase.
    void restore(const SymbolCarrier& earlier) { d_bank = earlier.d_bank; }

    //! To an earlier frequency, and from no rotation.
    void rewind(double frequency)
    {
        d_loop = {};
        d_loop.set_frequency(frequency);
        restore(frequency);
    }

    void rotate(double angle) { d_loop.rotate(angle); }

    //! `output` includes rotation(), and `unit` is 1 / the symbols' mean power.
    template <class S>
    [[gnu::always_inline]] void steer(const S& output, const S& symbol, double unit)
    {
        if (!d_bandwidth) {
            const double angle =
                d_bank.steer(float(unit * std::imag(symbol * conjugate(output))),
                             float(unit * power(output)));
            if (!d_bank.asleep())
                d_loop.rotate(angle);
        } else if (*d_bandwidth > 0) {
            d_loop.steer(output, symbol, *d_bandwidth);
        }
    }

    void coast()
    {
        if (rotating())
            d_loop.rotate(frequency());
    }

    //! Whether it may coast for some hundreds of symbols at a time.
    bool steady() const { return !rotating() || (automatic() && d_bank.narrow()); }
    //! `phasor` is that of frequency().
    void coast(std::complex<double> phasor) { d_loop.rotate(frequency(), phasor); }

    void review(double elapsed, double noise)
    {
        if (!d_bandwidth)
            d_bank.review(elapsed, noise);
    }

private:
    std::optional<double> d_bandwidth;
    PhaseLoop d_loop;
    LoopBank d_bank;
};

} // namespace sparselms

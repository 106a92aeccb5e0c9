#pragma once

#include "filters/equalizer/running_mean.h"

namespace sparselms::equalizer {

//! Baseline restoration by quantized feedback, for `track_dc`.
//!
//! To take a running mean out of the input is a high-pass filter, which makes the symbols
//! wander. So the symbols get the same filter before the taps see them, and what it takes
//! out is added to the output. All is ahead of the carrier's rotation.
template <class S>
class Baseline
{
public:
    //! Of the input's mean and the symbols', in symbols.
    static constexpr double memory = 512;

    //! The first outputs, for this `delay`, come before the input's first symbol.
    void restart(std::size_t delay)
    {
        *this = {};
        d_skipped = delay;
    }

    using Mean = RunningMean<std::complex<double>>;
    const Mean& symbols() const { return d_symbols; }
    //! What the output lacks.
    S value() const { return narrow<S>(d_symbols.mean() + d_residual); }

    //! Returns it high-passed.
    S add_symbol(const S& symbol)
    {
        const S rest = symbol - narrow<S>(d_symbols.mean());
        if (d_skipped)
            --d_skipped;
        else
            d_symbols.add(symbol);
        return rest;
    }

    //! An offset that drifts stays ahead of the input's mean. The errors show by how much.
    void add_error(const S& error) { d_residual += Wide<S>(error) / residual_memory; }

    //! For taps that were solved with this mean.
    void resume(const Mean& symbols)
    {
        d_symbols = symbols;
        d_residual = 0;
    }

private:
    //! In symbols. It adds 0.02 dB to the noise.
    static constexpr double residual_memory = 128;

    Mean d_symbols{memory};
    Wide<S> d_residual = 0;
    std::size_t d_skipped = 0;
};

} // namespace sparselms::equalizer

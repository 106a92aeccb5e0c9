#pragma once

#include "engines/kernels.h"
#include "inputs/regressor.h"

namespace sparselms::equalizer {

//! A copy of one section's taps, which filters that section's delay line without the
//! engine.
template <class S>
class HeldSection
{
public:
    using T = Real<S>;

    //! With no `line` its output is 0.
    explicit HeldSection(const Regressor<S>* line)
        : d_line(line), d_taps(line ? line->layout().size() : 0)
    {
    }

    //! As Engine::values() gives them.
    void set_taps(const T* values) { std::copy_n(values, d_taps.size(), d_taps.begin()); }

    [[gnu::always_inline]] S output() const
    {
        S sum = 0;
        if (d_line)
            d_filter(d_taps.data(), d_line->now(), d_line->layout().vectors, sum);
        return sum;
    }

private:
    decltype(EngineKernels<S>::filter) d_filter = EngineKernels<S>::best().filter;
    const Regressor<S>* d_line;
    Aligned<T> d_taps;
};

} // namespace sparselms::equalizer

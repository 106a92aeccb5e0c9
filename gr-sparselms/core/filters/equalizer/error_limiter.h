#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms::equalizer {

//! An error far above the usual is a wrong decision or a dropout, and must not move the
//! taps much. The usual error rises soon enough if the channel has really changed.
class ErrorLimiter
{
public:
    //! The usual power may be known.
    void restart(double usual = 0) { d_usual = usual; }

    //! The power from which an error is an outlier.
    double threshold() const { return outlier * d_usual; }

    //! A `trusted` error is only measured.
    template <class S>
    [[gnu::always_inline]] S limit(S error, bool trusted)
    {
        const double size = power(error), most = threshold();
        if (trusted || most == 0) {
            d_usual += (d_usual > 0 ? 1 / brief_memory : 1) * (size - d_usual);
            return error;
        }
        follow(size, 1);
        return size <= most ? error : error * Real<S>(most / size);
    }

    //! Takes the mean power of the errors of so many symbols.
    void follow(double size, double symbols)
    {
        d_usual += symbols * (std::min(size, threshold()) - d_usual) / memory;
    }

private:
    static constexpr double outlier = 8;                     // times the usual power
    static constexpr double brief_memory = 32, memory = 256; // symbols

    double d_usual = 0;
};

} // namespace sparselms::equalizer

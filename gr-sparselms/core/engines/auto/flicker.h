#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms {

//! Follows a gain that all taps share and that changes from sample to sample, as from an
//! amplifier's compression or an oscillator's phase noise. The last error, as a share of
//! the last output, predicts the next; how well is measured, and if poorly it is not used.
template <class S>
class Flicker
{
public:
    using T = Real<S>;

    //! What to add to the taps' output.
    [[gnu::always_inline]] S predict(const S& output) const
    {
        return output * d_last * d_trust;
    }

    [[gnu::always_inline]] void learn(const S& output, const S& error)
    {
        // Unused, it is measured only now and then.
        if (++d_samples > window) {
            d_samples %= 4 * window;
            return;
        }
        const S guess = output * d_last;
        d_fit += std::real(error * conjugate(guess));
        d_guesses += power(guess);
        d_errors += power(error);
        ++d_count;
        d_outputs += power(output);
        d_together += power(error) * power(output);
        const double limit = std::max(power(output) + d_level, 16 * power(error));
        d_last = limit > 1e-30 ? error * conjugate(output) * T(1 / limit) : 0;
        if (d_samples == window)
            decide();
    }

    void rest() { d_last = 0; }

private:
    static constexpr unsigned window = 512;

    void decide()
    {
        // Errors that do not grow with the output are another signal, which must stay as it
        // is.
        const bool shared = d_together * d_count > 1.3 * d_errors * d_outputs;
        const bool helps = shared && d_fit > 0 &&
                           d_fit * d_fit > 0.05 * d_guesses * d_errors &&
                           d_errors < 0.03 * d_outputs;
        d_trust = helps ? T(std::min(d_fit / d_guesses, 1.5)) : 0;
        d_level = 0.5 * d_outputs / d_count;
        for (double* sum :
             {&d_fit, &d_guesses, &d_errors, &d_outputs, &d_together, &d_count})
            *sum *= helps ? 0.75 : 0;
        if (helps)
            d_samples = 0;
    }

    S d_last = 0;
    T d_trust = 0;
    unsigned d_samples = 0;
    double d_level = 0, d_fit = 0, d_guesses = 0, d_errors = 0, d_outputs = 0,
           d_together = 0, d_count = 0;
};

} // namespace sparselms

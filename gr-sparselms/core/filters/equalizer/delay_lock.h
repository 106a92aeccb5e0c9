#pragma once

#include "settings/settings.h"

#include "base/sample.h"

namespace sparselms::equalizer {

//! Measures how far the channel has drifted along the forward taps since it was first seen.
//!
//! The timing loop and the taps can each make up for a shift of the other, so nothing else
//! holds the two in place. The input is correlated with the decisions, and the resulting
//! power delay profile is held against its mean so far. Paths that fade do not bias that.
template <class S>
class DelayLock
{
public:
    explicit DelayLock(const Settings& settings)
        : d_rows(settings.rows()), d_sps(double(settings.sps()))
    {
        const std::size_t taps = settings.forward_taps(), reach = side * settings.hop(),
                          main = taps - 1 - settings.main_tap();
        d_first = main - std::min(main, reach);
        d_response.resize(std::min(taps, main + reach) - d_first);
        d_profile.resize(d_response.size() / d_rows);
        d_mean = d_profile;
    }

    void restart()
    {
        std::fill(d_response.begin(), d_response.end(), S(0));
        d_count = 0;
        d_blocks = d_shift = 0;
    }

    //! `window` is the forward taps', oldest first.
    void add(const S* window, const S& symbol)
    {
        const S reference = conjugate(symbol);
        for (std::size_t i = 0; i < d_response.size(); ++i)
            d_response[i] += window[d_first + i] * reference;
        if (++d_count == block)
            end_block();
    }

    //! In symbols. It is positive if the samples are taken later than they were.
    double shift() const { return d_shift; }

private:
    static constexpr std::size_t side = 16;   // symbols on either side of the main tap
    static constexpr std::size_t block = 256; // symbols in a correlation
    static constexpr double memory = 2;       // blocks in the shift

    void end_block()
    {
        double total = 0;
        std::fill(d_profile.begin(), d_profile.end(), 0);
        for (std::size_t i = 0; i < d_response.size(); ++i) {
            const double own = power(std::exchange(d_response[i], S(0)));
            d_profile[i / d_rows] += own;
            total += own;
        }
        d_count = 0;
        if (!(total > 0 && std::isfinite(total)))
            return;
        double product = 0, energy = 0;
        for (std::size_t i = 1; d_blocks > 0 && i + 1 < d_mean.size(); ++i) {
            const double slope = (d_mean[i + 1] - d_mean[i - 1]) / 2;
            product += slope * (d_profile[i] / total - d_mean[i]);
            energy += slope * slope;
        }
        if (energy > 0)
            d_shift += (product / energy / d_sps - d_shift) / memory;
        ++d_blocks;
        for (std::size_t i = 0; i < d_mean.size(); ++i)
            d_mean[i] += (d_profile[i] / total - d_mean[i]) / d_blocks;
    }

    const std::size_t d_rows;
    const double d_sps;
    std::size_t d_first, d_count = 0;
    std::vector<S> d_response;
    std::vector<double> d_profile, d_mean;
    double d_blocks = 0, d_shift = 0;
};

} // namespace sparselms::equalizer

#pragma once

#include "base/fft.h"
#include "base/sample.h"

#include <memory>
#include <vector>

namespace sparselms {

//! Finds the frequency at which several series rotate together, each with its own
//! amplitude.
class ToneSearch
{
public:
    //! In nats. Noise seldom gives a tone this much.
    static constexpr double sure_evidence = 10;

    struct Tone {
        double frequency; //!< in radians a sample
        double evidence;  //!< in nats, against no rotation at all

        bool sure() const { return evidence > sure_evidence; }
    };

    //! For series of `count` samples, and tones within +-`range`.
    void begin(std::size_t count, double range)
    {
        const std::size_t size = power_of_two(padding * count);
        if (!d_fft || d_fft->size() != size)
            d_fft = std::make_unique<Fft>(size);
        d_count = count;
        d_reach = std::min(std::size_t(range / (2 * pi) * double(size)) + 1, size / 2);
        d_shares.assign(2 * d_reach + 1, 0);
        d_strongest = 0;
    }

    template <class F>
    void add(F series)
    {
        double energy = 0;
        const auto* spectrum = d_fft->forward(d_count, [&](std::size_t t) {
            const std::complex<double> z = series(t);
            energy += power(z);
            return z;
        });
        const double n = double(d_count);
        for (std::size_t i = 0; energy > 0 && i < d_shares.size(); ++i) {
            const double share =
                power(spectrum[(i - d_reach) & (d_fft->size() - 1)]) / (n * energy);
            d_shares[i] += std::max(share - chance / n, 0.0);
            d_strongest = std::max(d_strongest, share);
        }
    }

    //! `alike` is how many of the series hold the same noise.
    Tone best(double alike = 1) const
    {
        // Of equal peaks, which periodic series and chirps give, the slowest wins.
        const auto merit = [&](std::size_t i) {
            return d_shares[i] * (1 - tilt * std::abs(double(i) / double(d_reach) - 1));
        };
        std::size_t top = d_reach;
        for (std::size_t i = 1; i + 1 < d_shares.size(); ++i)
            if (d_shares[i] >= std::max(d_shares[i - 1], d_shares[i + 1]) &&
                (merit(i) > merit(top) || (top == d_reach && beside_zero(i))))
                top = i;
        const double left = d_shares[top - 1], peak = d_shares[top],
                     right = d_shares[top + 1], bend = 2 * peak - left - right,
                     shift =
                         bend > 0 ? std::clamp((right - left) / (2 * bend), -1.0, 1.0) : 0,
                     gain = peak + shift * (right - left) / 4 - d_shares[d_reach];
        // Shares that add up to more than all are of series that repeat each other.
        return {2 * pi * (double(top) - double(d_reach) + shift) / double(d_fft->size()),
                double(d_count) * gain / std::max(alike, peak) /
                    std::max(1 - d_strongest, least_noise)};
    }

private:
    static constexpr std::size_t padding = 4;
    //! A series counts for what it has above this many times what noise would give.
    static constexpr double chance = 4;
    //! A tone at the end of the range counts for this share less.
    static constexpr double tilt = 0.2;
    //! Of a series' energy; interpolation is no finer.
    static constexpr double least_noise = 0.01;

    bool beside_zero(std::size_t i) const { return i + 1 == d_reach || i == d_reach + 1; }

    std::unique_ptr<Fft> d_fft;
    std::vector<double> d_shares; // of the series' energies, at each frequency
    std::size_t d_count = 0, d_reach = 0;
    double d_strongest = 0;
};

} // namespace sparselms

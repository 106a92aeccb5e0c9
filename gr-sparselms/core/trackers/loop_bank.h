#pragma once

#include "trackers/phase_loop.h"

#include <algorithm>
#include <array>

namespace sparselms {

//! Second-order phase loops of several bandwidths, of which the one that has predicted best
//! rotates the output. The others keep their phases relative to it.
//!
//! At first none does, and the output is not rotated at all until one has proved better.
class LoopBank
{
public:
    LoopBank() = default;

    //! For a frequency that was measured on this many symbols.
    LoopBank(double frequency, double symbols) : d_age(symbols), d_selected(0)
    {
        set_frequency(frequency);
        while (!ripe(d_selected) && d_selected + 1 < still)
            ++d_selected;
    }

    void set_frequency(double frequency)
    {
        std::fill_n(d_frequency.begin(), still, float(frequency));
    }

    //! From now on no frequency is larger, and no wider loop is selected.
    void limit(double frequency, double gain)
    {
        d_fastest = float(frequency);
        for (d_allowed = 1; d_allowed < still && gains[d_allowed] <= gain;)
            ++d_allowed;
        d_selected = asleep() ? still : std::min(d_selected, d_allowed - 1);
    }

    bool asleep() const { return d_selected == still; }
    //! Whether one of the two narrowest loops is selected.
    bool narrow() const { return d_selected < 2; }
    double frequency() const { return d_frequency[d_selected]; }

    //! `error` is Im(symbol conj(output)), and `slope` the output's power, both over the
    //! symbols' mean power. Returns the angle to rotate by.
    [[gnu::always_inline]] double steer(float error, float slope)
    {
        error = std::clamp(error, -1.0f, 1.0f);
        slope = std::min(slope, 2.0f);
        for_each([&](std::size_t k) {
            const float own = error - slope * d_phase[k];
            d_cost[k] -= d_phase[k] * (error + own);
            d_phase[k] += d_frequency[k] + gains[k] * own;
            d_frequency[k] += gains[k] * gains[k] * damping * own;
        });
        if (asleep())
            return 0;
        const float angle = d_phase[d_selected];
        for_each([&](std::size_t k) { d_phase[k] -= angle; });
        return angle;
    }

    //! Chooses the loop after `elapsed` symbols, whose errors had this share of their
    //! power.
    void review(double elapsed, double noise)
    {
        const float time = float(elapsed), unit = float(noise), kept = 1 - time / memory,
                    selected_cost = d_cost[d_selected], selected_gain = gains[d_selected],
                    fastest = d_fastest;
        d_age += elapsed;
        for_each([&](std::size_t k) {
            const float cost = (d_cost[k] - selected_cost) * kept +
                               unit * time * slip_bias * (gains[k] - selected_gain);
            d_cost[k] = least_of(cost, most_deficit * unit);
            d_phase[k] = -least_of(-least_of(d_phase[k], 1), 1);
            d_frequency[k] = -least_of(-least_of(d_frequency[k], fastest), fastest);
        });

        std::size_t best = d_selected;
        float least = -unit * switch_evidence;
        for (std::size_t k = 0; k < d_allowed; ++k)
            if (d_cost[k] < least && ripe(k)) {
                least = d_cost[k];
                best = k;
            }
        d_selected = best;
    }

private:
    using Eight = std::array<float, 8>;

    static constexpr std::size_t still = 7; // the place of no loop at all
    //! The share of a phase error that each loop takes out in a symbol.
    static constexpr Eight gains{0.003f, 0.007f, 0.016f, 0.036f, 0.08f, 0.18f, 0.4f, 0};
    //! The frequency's gain over the square of that. It is half of the critical, which
    //! suits phase noise.
    static constexpr float damping = 0.125f;
    //! In nats, for another loop to be selected.
    static constexpr float switch_evidence = 2;
    //! A loop is charged this many times its gain as a share of the noise, for its slips.
    static constexpr float slip_bias = 0.1f;
    //! A loop remembers about this many symbols over its gain.
    static constexpr double ripeness = 6;
    //! Of the costs, in symbols.
    static constexpr float memory = 512;
    //! No loop falls further behind than this many nats, so that it can soon be selected
    //! again.
    static constexpr float most_deficit = 10;

    //! Unrolled, the loop would not be vectorized.
    template <class F>
    [[gnu::always_inline]] static void for_each(F work)
    {
#pragma GCC unroll 1
        for (std::size_t k = 0; k <= still; ++k)
            work(k);
    }
    static float least_of(float a, float b) { return a < b ? a : b; }

    //! A loop that remembers more symbols than there have been cannot know the frequency.
    bool ripe(std::size_t k) const { return gains[k] * d_age >= ripeness; }

    Eight d_phase{}, d_frequency{};
    Eight d_cost{}; // the squared error that it would have added
    double d_age = 0;
    std::size_t d_selected = still, d_allowed = still; // that many loops may be selected
    float d_fastest = most_cfo;
};

} // namespace sparselms

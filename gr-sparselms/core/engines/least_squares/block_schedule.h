#pragma once

#include <algorithm>
#include <cmath>

namespace sparselms {

//! Sums over the samples of a block that have a target.
struct BlockSums {
    double samples = 0, desired = 0, error = 0;
};

//! When a block of `block_ls` ends. Lengths count frames, with or without targets.
class BlockSchedule
{
public:
    //! A block is this share of the samples that the sums hold, within the limits below.
    static constexpr double block_share = 1.0 / 8;

    //! For empty sums.
    explicit BlockSchedule(std::size_t num_taps) : d_taps(double(num_taps))
    {
        plan(0, 0, 0, true, false);
    }

    [[gnu::always_inline]] bool ends(const BlockSums& block, double length) const
    {
        if (block.error > (2 * length + surprise) * d_noise && d_weight > 0)
            return length >= d_early_length;
        const double expected = block.samples * d_noise;
        return length >= d_usual_length &&
               (full(length) || std::abs(block.error - expected) >= calm * expected);
    }

    //! Whether it has lasted as long as a calm one may.
    bool full(double length) const { return length >= d_calm_length; }
    double longest() const { return calm_blocks * longest_usual(); }
    double noise() const { return d_noise; }

    //! For the next block, which grows with the `scarcity` of the work budget, from 0 to 1.
    //! A surprise may end it after the shortest length if `soon`, or else twice as late as
    //! before; if `eager`, whatever the budget.
    void plan(double weight, double noise, double scarcity, bool soon, bool eager)
    {
        const double shortest = std::max(4.0, d_taps / 64),
                     usual = std::clamp(block_share * std::max(weight, d_taps), shortest,
                                        longest_usual()),
                     wanted = scarcity * std::max(weight, scarce_block * d_taps),
                     least = std::min(wanted, longest_usual());
        // One solve that seems futile must not put off the next for long: on a sweep the
        // channel is lost by then.
        const double backed_off =
            weight > 2 * d_taps ? std::min(4 * d_early_length, least) : least;
        d_early_length = std::max(std::min(soon ? shortest : 2 * d_early_length, usual),
                                  eager ? 0 : backed_off);
        d_usual_length = std::max(usual, least);
        d_calm_length = calm_blocks * usual;
        d_weight = weight;
        d_noise = noise;
    }

private:
    double longest_usual() const { return std::max(4096.0, 4 * d_taps); }
    //! A block ends early when its errors exceed twice the noise by this many samples'
    //! noise, as when x reaches frequencies that it has not before.
    static constexpr double surprise = 16;
    //! It goes on for up to this many times as long while its error is within this share of
    //! the noise, since a solve could then gain little.
    static constexpr double calm_blocks = 4, calm = 0.04;
    //! With no budget, a block doubles the sums, and has at least this many filter lengths.
    static constexpr double scarce_block = 3;

    double d_taps, d_weight = 0, d_noise = 0;
    double d_early_length = 0, d_usual_length = 0, d_calm_length = 0;
};

} // namespace sparselms

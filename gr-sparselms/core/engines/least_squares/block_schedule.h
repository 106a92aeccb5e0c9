#pragma once

#include "engines/least_squares/normal_equations.h"

#include <utility>

namespace sparselms {

//! Sums over the samples of a block that have a target.
struct BlockSums {
    double samples = 0, desired = 0, error = 0;

    template <class S>
    [[gnu::always_inline]] void add(const S& target, const S& miss)
    {
        ++samples;
        desired += power(target);
        error += power(miss);
    }
};

//! When a block of `block_ls` ends, and how much work its solve may do. Lengths count
//! frames, with or without targets.
class BlockSchedule
{
public:
    //! A block is this share of the samples that the sums hold, within the limits below.
    static constexpr double block_share = 1.0 / 8;
    //! A solve has this many steps in any case, and at most.
    static constexpr int assured_steps = 8, most_steps = 200;

    BlockSchedule(const NormalEquations& equations, std::size_t num_taps)
        : d_equations(equations), d_taps(double(num_taps))
    {
    }

    //! For empty sums, at this sample of the stream.
    void restart(std::uint64_t sample)
    {
        d_work = work_savings;
        d_paid = sample;
        plan(0, true, false);
    }

    [[gnu::always_inline]] bool ends(const BlockSums& block, double length) const
    {
        if (block.error > (2 * length + surprise) * d_noise && d_equations.weight() > 0)
            return length >= d_early_length;
        const double expected = block.samples * d_noise;
        return length >= d_usual_length &&
               (full(length) || std::abs(block.error - expected) >= calm * expected);
    }

    //! Whether it may, between this length and the later sums.
    bool may_end(const BlockSums& now, const BlockSums& later, double length) const
    {
        const double last = length + later.samples - now.samples;
        if (later.error > (2 * length + surprise) * d_noise && last >= d_early_length)
            return true;
        const bool stays_calm = (1 + calm) * now.samples * d_noise > later.error &&
                                now.error > (1 - calm) * later.samples * d_noise;
        return last >= d_usual_length && (full(last) || !stays_calm);
    }

    //! Whether it has lasted as long as a calm one may.
    bool full(double length) const { return length >= d_calm_length; }

    //! Up to this sample of the stream.
    void earn(std::uint64_t sample)
    {
        d_work =
            std::min(d_work + work_rate * double(sample - std::exchange(d_paid, sample)),
                     work_savings);
    }
    void pay_for_solve()
    {
        d_work = std::max(
            d_work - (setup_steps + d_equations.steps()) * d_equations.step_work(), 0.0);
    }

    int affordable_steps() const
    {
        return int(std::clamp<double>(d_work / d_equations.step_work() / solve_share,
                                      assured_steps, most_steps));
    }

    //! From near 0 with ample savings to 1 with few or none.
    double scarcity() const
    {
        return std::min(scarce_steps * d_equations.step_work() / d_work, 1.0);
    }

    //! For the next block, which grows as the savings shrink. A surprise may end it after
    //! the shortest length if `soon`, or else twice as late as before; if `eager`, whatever
    //! the savings.
    void plan(double noise, bool soon, bool eager)
    {
        const double weight = d_equations.weight(),
                     usual = std::clamp(block_share * std::max(weight, d_taps), shortest(),
                                        longest()),
                     wanted = scarcity() * std::max(weight, scarce_block * d_taps),
                     least = weight == 0 ? 0 : std::min(wanted, longest());
        d_early_length = std::max(std::min(soon ? shortest() : 2 * d_early_length, usual),
                                  eager ? 0 : least);
        d_usual_length = std::max(usual, least);
        d_calm_length = calm_blocks * usual;
        d_noise = noise;
    }

private:
    double shortest() const { return std::max(4.0, d_taps / 64); }
    double longest() const { return std::max(4096.0, 4 * d_taps); }
    //! A block ends early when its errors exceed twice the noise by this many samples'
    //! noise, as when x reaches frequencies that it has not before.
    static constexpr double surprise = 16;
    //! It goes on for up to this many times as long while its error is within this share of
    //! the noise, since a solve could then gain little.
    static constexpr double calm_blocks = 4, calm = 0.04;
    //! Solves earn their work, in points of FFT: this much a sample, up to the savings that
    //! they begin with.
    static constexpr double work_rate = 12, work_savings = 16e6;
    //! A solve may spend one part in so many of them, and costs this many steps besides.
    static constexpr double solve_share = 6, setup_steps = 2;
    //! Savings for this many steps or fewer are scarce. Each block but the first then
    //! doubles the sums, and has at least this many filter lengths.
    static constexpr double scarce_steps = 16, scarce_block = 3;

    const NormalEquations& d_equations;
    const double d_taps;
    double d_noise = 0, d_work = 0;
    double d_early_length = 0, d_usual_length = 0, d_calm_length = 0;
    std::uint64_t d_paid = 0; // the sample up to which the work has been earned
};

} // namespace sparselms

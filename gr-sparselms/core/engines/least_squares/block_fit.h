#pragma once

#include "base/trace.h"
#include "engines/least_squares/block_schedule.h"
#include "solver/normal_equations.h"
#include "solver/spectral_preconditioner.h"

namespace sparselms {

//! The background of `block_ls`: its sums, and the solve that follows each block.
class BlockFit
{
public:
    BlockFit(std::size_t length, std::size_t width)
        : taps(length * width), schedule(taps.size()), d_width(width),
          d_sums(length, width), d_solver(length, width, 0), d_precondition(length, width)
    {
    }

    Numbers taps;
    BlockSchedule schedule;

    //! Empties the sums, and starts from `taps`.
    void restart(double forgetting)
    {
        trace::event("block_ls", "sums forgotten");
        d_sums.clear(d_forgetting = forgetting);
        d_anchor = taps;
        d_progress = most_progress;
        d_budget = most_budget;
        schedule = BlockSchedule(taps.size());
    }

    //! Takes a block, as NormalEquations::add() does, with the errors of `taps`. The stream
    //! has moved on by `elapsed` samples.
    template <class S>
    void add(const S* x, const S* errors, const char* known, std::size_t count,
             const BlockSums& block, double elapsed)
    {
        d_budget = std::min(d_budget + work_rate * elapsed, most_budget);
        const bool was_formed = formed();
        const double expected = block.samples * schedule.noise();
        // Taps that do harm, and far worse than before, are of a channel that has gone.
        if (was_formed && d_sums.weight > least_weight &&
            block.error > 1.25 * block.desired + harm_noise * schedule.noise() &&
            block.error > 4 * expected) {
            trace::event("block_ls", "taps cleared: they do harm");
            taps.assign(taps.size(), 0);
            return restart(d_forgetting);
        }
        // Far less error than before: the sums hold interference, or an old channel.
        if (was_formed && block.samples >= 2 * tick_length && 4 * block.error < expected &&
            d_converged)
            return restart(d_forgetting);

        d_sums.add(x, errors, known, count);
        // What was learnt where x has no power now must outlast the sums.
        const double kept = std::pow(d_forgetting, count);
        for (std::size_t i = 0; i < taps.size(); ++i)
            d_anchor[i] += (1 - kept) * (taps[i] - d_anchor[i]);
        const double before = d_sums.error_energy, usual = double(count) * schedule.noise(),
                     excess = block.error - usual, above = excess / usual;
        const bool surprised = was_formed && above > 1;
        d_solver.real = !is_complex<S>;
        const int steps =
            solve(above > BlockSchedule::block_share ? fine_tolerance
                  : schedule.full(double(count))     ? calm_tolerance
                                                     : usual_tolerance,
                  surprised,
                  was_formed ? std::max(excess / block.samples,
                                        noise() / (1 + d_sums.weight / excess_weight))
                             : noise());
        if (steps < 0)
            return restart(d_forgetting);
        const bool explained = 2 * (before - d_sums.error_energy) > excess;
        // A surprise that a few steps settle without explaining it is interference or a new
        // path, and to solve again soon would not help.
        const bool futile = surprised && !explained && steps <= assured_steps;
        schedule.plan(d_sums.weight, noise(), scarcity(), explained, formed() && !futile);
    }

private:
    //! A solve stops when a step gains this share of the noise that N taps would fit. They
    //! are for a block with more error than noise, a usual one, a calm one, and no budget.
    static constexpr double fine_tolerance = 3e-6, usual_tolerance = 1e-4,
                            calm_tolerance = 2e-3, coarse_tolerance = 0.1;
    //! It has this many steps in any case, and at most.
    static constexpr int assured_steps = 8, most_steps = 200;
    //! The load, over that for taps that are all alike. Less suits a channel that is not.
    static constexpr double load_share = 0.5;
    //! The noise is hoped to fall as it did in the last solve, to this share at best.
    static constexpr double most_progress = 1e-3;
    //! The taps are taken to leave at least the noise, over the samples in units of this.
    static constexpr double excess_weight = 160;
    //! To clear the taps takes sums of this many samples, and harm of so many samples'
    //! noise.
    static constexpr double least_weight = 512, harm_noise = 100;
    //! The least load, as a share of R's diagonal: well above the rounding of the FFTs.
    static constexpr double least_load = 1e-12;
    //! The work budget is a token bucket, in points of FFT: so many a sample, and in all.
    static constexpr double work_rate = 12, most_budget = 16e6;
    //! A solve may spend one part in so many of it, and costs this many steps besides. A
    //! budget for this many steps or fewer is scarce.
    static constexpr double solve_share = 6, setup_steps = 2, scarce_steps = 16;

    double step_work() const { return double((2 + 6 * d_width) * d_solver.fft_size()); }
    double scarcity() const { return std::min(scarce_steps * step_work() / d_budget, 1.0); }

    //! Whether there are samples enough for the error to be near the noise.
    bool formed() const { return d_sums.weight > 2 * double(taps.size()); }

    double noise() const
    {
        return d_sums.error_energy /
               std::max(d_sums.weight - double(taps.size()), d_sums.weight / 3);
    }

    //! The load is the noise over the taps' variance: they are taken to lie as far from
    //! the anchor as they are, and as far again as would make an `unexplained` error. So
    //! bands that x has left keep their taps.
    //! The weights scale the taps at lag i by sqrt(forgetting) to the power of -i. Returns
    //! the steps, or -1 if the result is of no use.
    int solve(double tolerance, bool surprised, double unexplained)
    {
        const std::size_t n = taps.size();
        const double energy = d_sums.input_energy(), root = std::sqrt(d_forgetting);
        Numbers offset(n), change(n), residual = d_sums.gradient;
        double scale = 1, spread = unexplained * (d_sums.weight + double(n)) / energy;
        for (std::size_t first = 0; first < n; first += d_width, scale *= 1 / root)
            for (std::size_t i = first; i < first + d_width; ++i) {
                offset[i] = scale * (taps[i] - d_anchor[i]);
                spread += power(taps[i] - d_anchor[i]);
            }
        const double before = noise(),
                     hoped = double(n) * (formed() ? d_progress * before : before),
                     load = std::max(least_load * energy,
                                     spread > 0 ? load_share * hoped / spread : 0);
        int limit = most_steps; // a surprise is met whatever it costs
        if (!surprised) {
            limit = int(std::clamp<double>(d_budget / step_work() / solve_share,
                                           assured_steps, most_steps));
            tolerance = std::max(tolerance, coarse_tolerance * std::pow(scarcity(), 4));
        }

        d_precondition.prepare(d_sums.pose(d_solver), load);
        d_solver.loads.assign(n, load);
        for (std::size_t i = 0; i < n; ++i)
            residual[i] -= load * offset[i];
        const int steps =
            d_solver.solve(change, residual, std::ref(d_precondition), limit,
                           [&](double gain) { return gain < tolerance * hoped; });
        // The errors become those of the new taps. The gradient keeps what is unsolved.
        double& left = d_sums.error_energy -= real_dot(change, d_sums.gradient);
        for (std::size_t i = 0; i < n; ++i)
            d_sums.gradient[i] = residual[i] + load * (offset[i] + change[i]);
        left = std::max(left - real_dot(change, d_sums.gradient), 0.0);

        d_converged = steps < limit;
        d_budget = std::max(d_budget - (setup_steps + steps) * step_work(), 0.0);
        d_progress = std::clamp(noise() / before, most_progress, 1.0);
        trace::event("block_ls", surprised ? "solved: the error has jumped" : "solved");
        trace::level("block_ls: noise estimate", "residual", noise());
        trace::value("block_ls: conjugate gradients", "steps", steps);
        if (!std::isfinite(real_dot(change, change) + noise()))
            return -1;
        scale = 1;
        for (std::size_t first = 0; first < n; first += d_width, scale *= root)
            for (std::size_t i = first; i < first + d_width; ++i)
                taps[i] += scale * (d_solver.real ? change[i].real() : change[i]);
        return steps;
    }

    const std::size_t d_width;
    NormalEquations d_sums;
    LeastSquares d_solver;
    SpectralPreconditioner d_precondition;
    Numbers d_anchor; // what the load pulls towards
    double d_forgetting = 0, d_budget = 0;
    double d_progress = 0;   // the noise after the last solve, over that before
    bool d_converged = true; // or the last solve ran out of steps
};

} // namespace sparselms

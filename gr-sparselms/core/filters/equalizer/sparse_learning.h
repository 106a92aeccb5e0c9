#pragma once

#include "solver/least_squares.h"

// What the two fits of a training share: that of the taps, and that of the channel.
namespace sparselms::equalizer {

//! Of the targets' power: rounding leaves no less noise.
inline constexpr double least_noise = 1e-12;

//! Conjugate gradients stop at so many steps, or at one that gains this share of the noise.
struct Effort {
    int most_steps = 64;
    double least_gain = 0.05;
};

//! Moves the taps, which leave these errors, to the least of the solver's cost. `jacobi` is
//! the reciprocal of its matrix's diagonal, and 0 holds a tap.
inline void descend(LeastSquares& solver, const Numbers& errors, const Reals& jacobi,
                    double noise, Numbers& taps, Effort effort = {})
{
    const auto* products =
        solver.correlate([&](std::size_t t) { return solver.weights[t] * errors[t]; });
    Numbers gradient(taps.size());
    for (std::size_t k = 0; k < taps.size(); ++k)
        gradient[k] =
            (solver.real ? products[k].real() : products[k]) - solver.loads[k] * taps[k];
    solver.solve(
        taps, gradient,
        [&](const Numbers& residual, Numbers& result) {
            for (std::size_t k = 0; k < result.size(); ++k)
                result[k] = jacobi[k] * residual[k];
        },
        effort.most_steps, [&](double gain) { return gain < effort.least_gain * noise; });
}

//! Repeats a round of sparse Bayesian learning, until the `noise` that it revises settles.
template <class F>
void learn_until_settled(const double& noise, F round)
{
    constexpr int least_rounds = 6, most_rounds = 24;
    constexpr double settled = 0.02; // the share by which the noise falls in a round
    for (int count = 1; count <= most_rounds; ++count) {
        const double before = noise;
        round();
        if (count >= least_rounds && noise > (1 - settled) * before)
            break;
    }
}

} // namespace sparselms::equalizer

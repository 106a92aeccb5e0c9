#include "base/cholesky.h"
#include "engines/least_squares/block_schedule.h"
#include "signals.h"
#include "solver/normal_equations.h"
#include "solver/spectral_preconditioner.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

//! X^H diag(weights) X v, written out.
Numbers plain_gram(const Numbers& x, const Reals& weights, const Numbers& v,
                   std::size_t width)
{
    Numbers product(v.size());
    for (std::size_t t = 0; t < weights.size(); ++t) {
        const Complex* newest = &x[t * width + v.size() - 1];
        Complex output;
        for (std::size_t i = 0; i < v.size(); ++i)
            output += v[i] * *(newest - i);
        for (std::size_t i = 0; i < v.size(); ++i)
            product[i] += weights[t] * std::conj(*(newest - i)) * output;
    }
    return product;
}

const auto unconditioned = [](const Numbers& given, Numbers& result) { result = given; };

} // namespace

TEST_CASE("LeastSquares solves for weighted rows, loaded taps and a gain")
{
    constexpr std::size_t length = 4, width = 2, n = length * width, rows = 600;
    Random random;
    const Numbers x = random.gaussian((rows + length - 1) * width),
                  truth = random.gaussian(n + 1);
    LeastSquares solver(length, width);
    solver.assign(rows, [&](std::size_t i) { return x[i]; });
    solver.base = random.gaussian(n);
    for (std::size_t t = 0; t < rows; ++t)
        solver.weights.push_back(power(random.gaussian()));
    Numbers taps(n), found(n + 1);
    for (std::size_t i = 0; i < n; ++i)
        taps[i] = truth[i] + truth[n] * solver.base[i];
    Numbers gradient = plain_gram(x, solver.weights, taps, width);
    gradient.push_back(0);
    for (std::size_t i = 0; i < n; ++i)
        gradient[n] += std::conj(solver.base[i]) * gradient[i];
    for (std::size_t i = 0; i <= n; ++i)
        gradient[i] += solver.loads.emplace_back(50 * double(i + 1)) * truth[i];
    CHECK(solver.solve(found, gradient, unconditioned, 12, [](double) { return false; }) >
          n);
    CHECK(distance(found, truth) < 1e-20);
}

TEST_CASE("NormalEquations stand for all their rows, however those were added")
{
    for (const auto& [length, width] :
         {std::pair<std::size_t, std::size_t>{1, 1}, {9, 3}}) {
        constexpr std::size_t rows = 1700, first = 5; // more than one chunk, and under N
        constexpr double forgetting = 0.998;
        Random random;
        const Numbers x = random.gaussian((rows + length - 1) * width),
                      errors = random.gaussian(rows);
        const std::vector<char> known(rows, true);
        NormalEquations sums(length, width);
        sums.clear(forgetting);
        sums.add(x.data(), errors.data(), known.data(), first);
        sums.add(&x[first * width], &errors[first], known.data(), rows - first);
        CHECK(sums.weight == doctest::Approx((1 - std::pow(forgetting, rows)) / 0.002));

        Numbers faded = x, v = random.gaussian(length * width), product = v;
        for (std::size_t i = 0; i < x.size(); ++i)
            faded[i] *= std::pow(forgetting, double((x.size() - 1 - i) / width) / 2);
        LeastSquares solver(length, width, 0);
        sums.pose(solver);
        solver.gram(v, product);
        CHECK(distance(product, plain_gram(faded, Reals(rows, 1), v, width)) < 1e-18);
    }
}

TEST_CASE("SpectralPreconditioner takes most of the steps off a narrow band")
{
    constexpr std::size_t length = 128, rows = 3000;
    Random random;
    const Numbers x = convolve(random.gaussian(rows + length), {1, 4, 6, 4, 1}),
                  errors = random.gaussian(rows);
    NormalEquations sums(length, 1);
    sums.clear(1);
    sums.add(x.data(), errors.data(), std::vector<char>(rows, true).data(), rows);
    LeastSquares solver(length, 1, 0);
    solver.loads.assign(length, 1);
    SpectralPreconditioner precondition(length, 1);
    precondition.prepare(sums.pose(solver), 1);
    const auto left = [&](const LeastSquares::Precondition& own, int steps) {
        Numbers found(length), gradient = sums.gradient;
        solver.solve(found, gradient, own, steps, [](double) { return false; });
        return real_dot(gradient, gradient);
    };
    CHECK(left(std::ref(precondition), 20) < 1e-3 * left(unconditioned, 100));
}

TEST_CASE("BlockSchedule backs off step by step after futile solves, with no budget")
{
    BlockSchedule schedule(256);
    const auto wait = [&](bool futile) {
        schedule.plan(15000, 1, 1, !futile, !futile);
        double length = 1;
        while (!schedule.ends({length, 0, 100 * length}, length))
            ++length;
        return length;
    };
    CHECK(wait(false) == 4);
    for (const double expected : {16, 64, 256, 1024, 4096, 4096})
        CHECK(wait(true) == expected);
}

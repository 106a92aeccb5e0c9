#include "base/cholesky.h"
#include "base/convolution_matrix.h"
#include "signals.h"

#include <doctest/doctest.h>

#include <csignal>
#include <cstdio>

#include <sys/wait.h>
#include <unistd.h>

using namespace sparselms;

namespace {

//! A x = b, with A Hermitian and positive definite.
struct System {
    static constexpr std::size_t n = 6;
    Numbers a = Numbers(n * n), x = Random(2).gaussian(n), b = Numbers(n);

    System()
    {
        const Numbers rows = Random().gaussian(3 * n * n);
        for (std::size_t t = 0; t < 3 * n; ++t)
            for (std::size_t i = 0; i < n * n; ++i)
                a[i] += std::conj(rows[t * n + i / n]) * rows[t * n + i % n];
        multiply(x, b);
    }

    void multiply(const Numbers& given, Numbers& product) const
    {
        product.assign(n, 0);
        for (std::size_t i = 0; i < n * n; ++i)
            product[i / n] += a[i] * given[i % n];
    }
};

} // namespace

TEST_CASE_FIXTURE(System, "Cholesky's factor solves a system")
{
    cholesky_factor(a.data(), n, 1e-12);
    cholesky_solve(a.data(), n, b.data());
    CHECK(distance(b, x) < 1e-24);
}

TEST_CASE("ConvolutionMatrix multiplies and correlates across its blocks")
{
    constexpr std::size_t length = 20, rows = 1200;
    Random random;
    const Numbers x = random.gaussian(rows + length - 1), taps = random.gaussian(length),
                  whole = convolve(x, taps);
    ConvolutionMatrix matrix(length, 1);
    matrix.assign(rows, [&](std::size_t i) { return x[i]; });
    Numbers y, sums(length);
    matrix.multiply(taps.data(), y);
    CHECK(distance(y, {whole.begin() + length - 1, whole.end()}) < 1e-24);

    for (std::size_t t = 0; t < rows; ++t)
        for (std::size_t i = 0; i < length; ++i)
            sums[i] += std::conj(x[t + length - 1 - i]) * y[t];
    const auto* found = matrix.correlate([&](std::size_t t) { return y[t]; });
    CHECK(distance(sums, {found, found + length}) < 1e-18);
}

#ifdef SPARSELMS_ASSERTIONS
TEST_CASE("a failed assertion aborts the tests, and no other program")
{
    for (const bool testing : {true, false}) {
        const pid_t child = fork();
        if (child == 0) {
            std::signal(SIGABRT, SIG_DFL);
            close(STDERR_FILENO);
            if (!testing)
                unsetenv("SPARSELMS_ABORT");
            SPARSELMS_ASSERT(child != 0);
            _exit(0);
        }
        int status = 0;
        waitpid(child, &status, 0);
        CHECK((testing ? WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT : status == 0));
    }
}
#endif

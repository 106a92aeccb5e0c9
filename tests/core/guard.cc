#include "filters/checkpoints.h"
#include "filters/guard/error_budget.h"
#include "filters/guard/evidence.h"
#include "filters/guard/meter.h"
#include "filters/mute_detector.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

//! The mean error that gets out, in the ticks after 2,048 samples with none; d's power
//! is 1.
double let_through(double error, std::size_t ticks)
{
    ErrorBudget budget;
    double all = 0;
    for (std::size_t tick = 0; tick < 32 + ticks; ++tick) {
        const double own = tick < 32 ? 0 : error;
        double sum = 0;
        for (std::size_t i = 0; i < tick_length; ++i)
            sum += budget.spend(own, 1) ? own : 1;
        budget.end_tick(sum, tick_length);
        all += sum;
    }
    return all / double(ticks * tick_length);
}

//! The trials with this benefit until the verdict changes, or 1,000.
int trials(SequentialTest test, double benefit, double scatter = 0)
{
    int count = 0;
    for (const bool first = test.proven(); test.proven() == first && count < 1000; ++count)
        test.add(benefit + (count % 2 ? -scatter : scatter));
    return count;
}

} // namespace

TEST_CASE("ErrorBudget lets a slight excess through, and holds any other within 3 dB")
{
    CHECK(let_through(1.2, 160) == doctest::Approx(1.2));
    for (const double error : {2.5, 30.0, 1e9})
        CHECK(let_through(error, 15) < 2);
}

TEST_CASE("Checkpoints gives the last copy that went on helping, once the taps do not")
{
    const Powers cancelling{1, 0.01}, jump{0.01, 1}, noise{0.01, 0.01};
    Checkpoints checkpoints(1, 1);
    double tick = 0;
    const auto copy = [&](Checkpoint& to) { to.taps[0] = tick; };
    const auto run = [&](int ticks, const Powers& now, const Powers& usual, bool believed) {
        for (int k = 0; k < ticks; ++k, ++tick)
            checkpoints.end_tick(now, usual, believed, copy);
        const Checkpoint* better = checkpoints.better({}, usual);
        return better ? better->taps[0].real() : -1;
    };
    checkpoints.restart(copy);
    CHECK(run(200, cancelling, cancelling, true) == -1);
    CHECK(checkpoints.better(jump, cancelling));
    const double saved = run(1, jump, cancelling, true);
    CHECK((saved >= 200 - 2 * 18 && saved <= 200 - 16));
    CHECK(run(500, noise, noise, true) == saved);
    CHECK(run(500, cancelling, cancelling, false) == saved);
    CHECK(run(3, cancelling, cancelling, true) == -1);
}

TEST_CASE("SequentialTest proves taps by large or by steady benefits, and not by chance")
{
    CHECK(trials(SequentialTest(), 0.9) == 3);
    CHECK(trials(SequentialTest(), 0.02) < 20);
    CHECK(trials(SequentialTest(), 0, 0.3) == 1000);
}

TEST_CASE("SequentialTest refutes proven taps by harm, and not by a pause")
{
    CHECK(trials(SequentialTest(true), -0.6) == 2);
    CHECK(trials(SequentialTest(true), 0, 0.3) == 1000);
}

TEST_CASE("Meter counts only the cancellation that held taps confirm")
{
    Meter meter(32);
    meter.observe({1, 1e-3, 1}, 1, 1e-3, true);
    const auto cancellation = [&](bool proven) {
        Options status;
        meter.report(status, proven);
        return std::get<double>(status.at("cancellation_db"));
    };
    CHECK(cancellation(false) == doctest::Approx(0));
    CHECK(cancellation(true) == doctest::Approx(30));
    meter.compare(10 * Meter::scatter * 1e-3, 1e-3, true);
    CHECK(cancellation(true) == doctest::Approx(20));
}

TEST_CASE("MuteDetector doubts a rare zero at once, and common ones only in a long run")
{
    MuteDetector detector;
    for (int t = 0; t < 300; ++t)
        REQUIRE(!detector.missing(1.0f));
    CHECK((detector.missing(0.0f) && !detector.muted()));
    CHECK(!detector.missing(1.0f));
    int zeros = 1;
    while (!detector.missing(0.0f) && zeros < 100)
        ++zeros;
    CHECK((zeros == 16 && detector.muted()));
}

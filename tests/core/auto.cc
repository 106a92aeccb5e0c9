#include "engines/auto/contest.h"
#include "engines/auto/path_search.h"
#include "engines/auto/surge_detector.h"
#include "signals.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

//! Gives the tracker and fit 0 errors of these powers. Returns the samples until the lead
//! would change, or `count` if it does not.
int samples_to_lead(Contest& contest, double tracker, double fit, int count,
                    double redundancy = 1)
{
    for (int t = 0; t < count; t += Contest::round) {
        contest.add(Contest::tracker, Contest::round * tracker);
        contest.add(0, Contest::round * fit);
        if (contest.judge(redundancy) != contest.leader())
            return t;
    }
    return count;
}

//! With the tracker in the lead, at an error of 1.
Contest settled()
{
    Contest contest(1);
    contest.enter(0);
    REQUIRE(samples_to_lead(contest, 1, 1, 1000) == 1000);
    return contest;
}

} // namespace

TEST_CASE("SurgeDetector fires on a lasting rise, and not on noise or one impulse")
{
    Random random;
    SurgeDetector detector(1);
    detector.expect(1);
    int alarms = 0; // a sample's chance is under exp(-16)
    for (int t = 0; t < 20000; ++t)
        alarms += detector.add(t % 100 == 50 && t < 200 ? 1e6 : power(random.gaussian()));
    CHECK(alarms == 0);

    int delay = 1;
    while (!detector.add(10) && delay < 100)
        ++delay;
    CHECK(delay == 3); // each gives 8 - log(5) of the 16 nats
}

TEST_CASE("Contest wants more samples of a redundant input")
{
    Contest white = settled(), coloured = settled();
    const int soon = samples_to_lead(white, 1, 0.9, 10000),
              late = samples_to_lead(coloured, 1, 0.9, 10000, 8);
    CHECK(soon == doctest::Approx(tuning::lead_evidence / 0.1).epsilon(0.2));
    CHECK(late == doctest::Approx(8 * soon).epsilon(0.2));
}

TEST_CASE("Contest doubts new taps while the error is loud")
{
    Contest predicting = settled(), cancelling = settled();
    CHECK(samples_to_lead(predicting, 1000, 500, 4000, 4) == 4000);
    CHECK(samples_to_lead(cancelling, 1000, 10, 4000, 4) < 100);
}

TEST_CASE("PathSearch names the segment that lacks a tap")
{
    constexpr std::size_t length = 256, segment = 16, lag = 100;
    Random random;
    const Numbers x = random.gaussian(1000);
    Background background;
    PathSearch<Complex> search(length, 1, segment, background);
    search.restart();
    for (std::size_t t = 0; t < x.size(); ++t) {
        const Complex error = (t >= lag ? 0.3 * x[t - lag] : 0) + random.gaussian();
        search.push(&x[t]);
        search.add(error, error);
    }
    REQUIRE(search.poll());
    for (std::size_t k = 0; k < length / segment; ++k) // chance gives about log(256)
        CHECK((search.scores()[k] > 12) == (k == lag / segment));
}

#include "engines/sample_log.h"
#include "inputs/partitioned_taps.h"
#include "inputs/resample.h"
#include "signals.h"

#include <doctest/doctest.h>

using namespace sparselms;

TEST_CASE("PartitionedTaps convolves, on both sides of each change of method")
{
    for (const std::size_t length :
         {most_direct_taps, most_direct_taps + 1, std::size_t(1024), std::size_t(1025)}) {
        CAPTURE(length);
        Random random;
        const Numbers x = random.gaussian(1500), taps = random.gaussian(length);
        InputHistory<Complex> history(length);
        PartitionedTaps<Complex> filter(length);
        filter.assign(taps.data());
        Numbers y;
        for (std::size_t k = 0; k < x.size(); ++k)
            y.push_back(filter.next(history.append(&x[k], 1), k));
        CHECK(distance(y, convolve(x, taps)) < 1e-20);
    }
}

TEST_CASE("SampleLog keeps of a gap only what the next target depends on")
{
    SampleLog<double> log(16, 1);
    for (double k = 1; k <= 1000; ++k)
        log.push(&k);
    log.mark(7);
    REQUIRE(log.size() == 17);
    CHECK(*log.x(0) == 984);
    CHECK(*log.x(16) == 1000);
    CHECK(log.targets()[16] == 7);
    CHECK(std::count(log.known(), log.known() + 17, true) == 1);
    CHECK(log.zeros() == 0);
}

TEST_CASE("resample gives a tone between its samples")
{
    Numbers x(200), y(100), expected(100);
    for (std::size_t k = 0; k < x.size(); ++k)
        x[k] = std::polar(1.0, 2.0 * double(k));
    for (std::size_t k = 0; k < y.size(); ++k)
        expected[k] = std::polar(1.0, 2 * (20.3 + 1.01 * double(k)));
    resample(x.data(), x.size(), 20.3, 1.01, y.data(), y.size());
    CHECK(distance(y, expected) < 1e-7);
    CHECK_THROWS_AS(resample(x.data(), 130, 20.3, 1.01, y.data(), y.size()),
                    std::invalid_argument);
}

#include "engines/make_engine.h"
#include "engines/sample_log.h"
#include "filters/held_filter.h"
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

TEST_CASE("PartitionedTaps follows new sparse taps, and goes on after samples left out")
{
    constexpr std::size_t length = 3100;
    Random random;
    const Numbers x = random.gaussian(20000);
    InputHistory<Complex> history(length);
    PartitionedTaps<Complex> filter(length);
    Numbers taps(length);
    double worst = 0;
    for (std::size_t k = 0; k < x.size(); ++k) {
        if (k % 700 == 0) { // two paths, which visit all the partitions
            taps.assign(length, 0);
            taps[k * 37 / 700 % 1100] = 1;
            taps[length - 1 - k * 3 / 7 % length] = {0, 2};
            filter.assign(taps.data());
        }
        const Complex* newest = history.append(&x[k], 1);
        if (k % 1900 >= 1800 || (k > 9000 && k < 11500))
            continue;
        worst = std::max(worst, power(filter.next(newest, k) - filter.filter(newest)));
    }
    CHECK(worst < 1e-20);
}

TEST_CASE("SampleLog keeps of a gap only what the next target depends on")
{
    SampleLog<double> log(16, 1, 100);
    std::vector<double> ramp(1000);
    std::iota(ramp.begin(), ramp.end(), 1);
    log.skip(999);
    log.add(&ramp.back(), 7);
    REQUIRE(log.size() == 17);
    CHECK(*log.x(0) == 984);
    CHECK(*log.x(16) == 1000);
    CHECK(log.targets()[16] == 7);
    CHECK(std::count(log.known(), log.known() + 17, true) == 1);
    CHECK(log.zeros() == 0);
}

TEST_CASE("a full SampleLog takes no targets, and goes on once there is room")
{
    SampleLog<double> log(16, 1, 100), snapshot(16, 1, 100);
    const double* memory = log.x(0);
    std::vector<double> ramp(2000);
    std::iota(ramp.begin(), ramp.end(), 1);
    std::size_t taken = 0;
    for (std::size_t first = 0; first < ramp.size(); first += 40)
        taken += log.add(&ramp[first], &ramp[first], 40);
    CHECK(taken == 100);
    snapshot.copy(log, 20, 116);
    CHECK(snapshot.zeros() == 12);
    CHECK(snapshot.targets()[snapshot.size() - 1] == 100);
    log.drop(50);
    log.add(ramp.data() + 1999, 7);
    CHECK(log.size() == 116 - 50 + 17);
    CHECK(*log.x(log.size() - 17) == 1984);
    CHECK(log.x(0) == memory);
}

TEST_CASE("HeldFilter gives an engine's output, and brings it up to date after a hold")
{
    using S = std::complex<float>;
    constexpr std::size_t length = 300;
    for (const std::string basis : {"time", "dct"}) {
        const Settings settings("lms", length, Structure::filter, true, {{"basis", basis}});
        Random random;
        const Numbers x = random.gaussian(1000), taps = random.gaussian(length);
        const PowerEstimates powers(length);
        Background background;
        const auto engine = make_engine<S>(settings, powers, background);
        engine->configure(settings);
        engine->set_taps(taps);
        HeldFilter<S> held(*engine, length, 1);
        Numbers y;
        for (std::size_t t = 0; t < x.size(); ++t) { // a hold shorter than N, and a longer
            const S sample(x[t]);
            held.take(&sample, 1, (t >= 50 && t < 200) || (t >= 400 && t < 900));
            if (!held.holding())
                engine->push(&sample);
            y.push_back(held.holding() ? held.filter() : engine->filter());
        }
        CHECK(distance(y, convolve(x, taps)) < 1e-8 * length);
    }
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

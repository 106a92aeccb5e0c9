#include "filters/equalizer/cycle_detector.h"
#include "filters/equalizer/lock_detector.h"
#include "filters/equalizer/training.h"
#include "signals.h"

#include <doctest/doctest.h>

using namespace sparselms;
using namespace sparselms::equalizer;

namespace {

//! After so many QPSK symbols with this gain and noise power.
LockDetector judged(double gain, double noise, int count, unsigned seed = 1)
{
    Random random(seed);
    LockDetector detector(Constellation({}, true), true);
    detector.restart();
    for (int t = 0; t < count; ++t) {
        const Complex output = gain * random.qpsk() + std::sqrt(noise) * random.gaussian(),
                      decision(std::copysign(std::sqrt(0.5), output.real()),
                               std::copysign(std::sqrt(0.5), output.imag()));
        if (detector.add(output, decision))
            detector.review(LockDetector::Errors::decisions);
    }
    return detector;
}

} // namespace

TEST_CASE("Constellation finds the spacing and the symmetry")
{
    Numbers psk;
    for (int k = 0; k < 8; ++k)
        psk.push_back(std::polar(2.0, pi * k / 4));
    const Constellation points(psk, true);
    CHECK(points.mean_power == doctest::Approx(4));
    CHECK(points.spacing == doctest::Approx(4 * std::sin(pi / 8)));
    CHECK(points.symmetry == 8);
}

TEST_CASE("LockDetector locks on symbols, and tells their SNR")
{
    const LockDetector detector = judged(1, 0.01, 1000);
    CHECK(detector.locked());
    CHECK(detector.snr() ==
          doctest::Approx(100).epsilon(0.2)); // a mean of 256 scatters by 6%
}

TEST_CASE("LockDetector does not lock on noise, however few the symbols")
{
    int locks = 0;
    for (unsigned seed = 0; seed < 300; ++seed)
        locks += judged(0, 1, seed ? 16 : 2000, seed).locked();
    CHECK(locks == 0);
}

TEST_CASE("CycleDetector tells a short cycle from random decisions")
{
    Random random;
    CycleDetector detector(20);
    const Complex cycle[]{1, -1, {0, 1}};
    for (int t = 0; t < 100; ++t)
        detector.add(cycle[t % 3]);
    CHECK(detector.cycling());
    int alarms = 0;
    for (int t = 0; t < 5000; ++t) {
        detector.add(random.qpsk());
        alarms += t > 25 && detector.cycling();
    }
    CHECK(alarms == 0);
}

TEST_CASE("Training marks the symbols that only repeat a short pattern")
{
    Random random;
    Numbers symbols;
    for (int t = 0; t < 80; ++t)
        symbols.push_back(t < 40 ? Complex(t % 2 ? 1 : -1) : random.qpsk());
    const Training<Complex> training(
        Settings("auto", 8, Structure::equalizer, true, {{"training", symbols}}),
        Constellation({}, true));
    for (std::size_t t = 2; t < 80; ++t)
        CHECK(training.misleads(t) == (t < 40));
}

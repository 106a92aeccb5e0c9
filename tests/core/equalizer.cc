#include "filters/equalizer.h"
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

Settings receiver(Options options, std::int64_t taps = 8)
{
    options.insert({"sps", std::int64_t(2)});
    return {"lms", taps, Structure::equalizer, true, options};
}

//! QPSK with raised-cosine pulses, at any time in symbols.
struct Waveform {
    explicit Waveform(std::size_t count) : symbols(count)
    {
        Random random;
        for (auto& symbol : symbols)
            symbol = random.qpsk();
    }

    Complex operator()(double time) const
    {
        Complex sum;
        for (auto k = std::size_t(std::max(time - 6, 0.0)); double(k) < time + 6; ++k) {
            const double u = time - double(k) + 1e-7;
            sum += symbols.at(k) * std::sin(pi * u) / (pi * u) * std::cos(pi * u / 2) /
                   (1 - u * u);
        }
        return sum;
    }

    Numbers symbols;
};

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

TEST_CASE("CycleDetector takes no notice of the sign of a zero")
{
    Random random;
    CycleDetector detector(8);
    for (int t = 0; t < 100; ++t)
        detector.add(Complex(t % 8 ? 1 : -1, random.below(2) ? 0.0 : -0.0));
    CHECK(detector.cycling());
}

TEST_CASE("a burst's way through the states")
{
    State state = State::idle;
    const auto after = [&](Event event) { return state = next_state(state, event, false); };
    CHECK(after(Event::reset_for_training) == State::waiting);
    CHECK(after(Event::lock_found) == State::waiting);
    CHECK(after(Event::burst_ends) == State::waiting);
    CHECK(after(Event::training_begins_in_lock) == State::retraining);
    CHECK(after(Event::error_jumps) == State::training);
    CHECK(after(Event::lock_lost) == State::training);
    CHECK(after(Event::payload_begins) == State::tracking);
    CHECK(after(Event::lock_lost) == State::lost);
    CHECK(next_state(state, Event::settings_change, true) == State::blind);
    CHECK(after(Event::lock_found) == State::tracking);
    CHECK(after(Event::burst_ends) == State::idle);
}

TEST_CASE("FrontEnd cuts periods, adds the image, and holds while a NaN is in the taps")
{
    FrontEnd<Complex> front(receiver({{"image", true}}, 4));
    const Numbers x{{1, 2}, NAN, 3, 4, 5, 6};
    Frames<Complex> first{x.data(), 1}, rest{&x[1], 5};
    CHECK(!front.next(first, 1));
    CHECK(front.position() == -1);
    const Complex* period = front.next(rest, 1);
    CHECK(Numbers(period, period + 4) == Numbers{{1, 2}, {1, -2}, 0, 0});
    CHECK((front.next(rest, 1) && front.holding()));
    CHECK((front.next(rest, 1) && !front.holding()));
    CHECK(front.bad_samples() == 1);
}

TEST_CASE("Baseline gives back what the front end's high-pass filter takes")
{
    FrontEnd<Complex> front(receiver({{"track_dc", true}, {"sps", std::int64_t(1)}}));
    Baseline<Complex> baseline;
    Random random;
    for (int t = 0; t < 2000; ++t) {
        const Complex symbol = random.qpsk(), x = symbol + 100.0;
        Frames<Complex> input{&x, 1};
        const Complex output = *front.next(input, 1) + baseline.value();
        REQUIRE((t == 0 || std::abs(output - symbol) < 1e-9));
        baseline.add_symbol(symbol);
    }
}

TEST_CASE("Resampler is right to -60 dB in three quarters of the band")
{
    for (const double frequency : {0.0, 0.1, -0.25, 0.37}) {
        Resampler<std::complex<float>> resampler(1);
        resampler.restart(0.3);
        double worst = 0;
        for (int taken = 0, made = 0; made < 600; ++made) {
            std::complex<float> z;
            while (!resampler.ready())
                resampler.push(&(z = std::polar(1.0, 2 * pi * frequency * taken++)));
            resampler.pull(&z, 1.003);
            const Complex wanted =
                std::polar(1.0, 2 * pi * frequency * (0.3 + 1.003 * made));
            worst = made < 32 ? 0 : std::max(worst, power(Complex(z) - wanted));
        }
        CHECK(worst < 1e-6);
    }
}

TEST_CASE("TimingLoop finds the clock's offset through taps that are held")
{
    const Waveform signal(3100);
    const Settings settings = receiver({});
    TimingLoop<Complex> loop(settings, 1);
    Numbers taps(8), x(16);
    taps[settings.main_tap()] = 1;
    loop.set_taps(taps.data());
    double time = 0, late_error = 0;
    for (std::size_t k = 0; k < 3000; ++k) {
        for (int i = 0; i < 2; ++i, time += loop.step() / 2 / 1.002)
            x.push_back(signal(time));
        const Complex error = k < 2 ? 0 : signal.symbols[k - 2] - x.end()[-6];
        loop.steer(&x.back() + 1, error, true);
        if (k % 8 == 7)
            loop.review(8, 0.01, false);
        late_error += k >= 2000 ? power(error) / 1000 : 0;
    }
    CHECK(loop.offset() == doctest::Approx(0.002).epsilon(0.01).scale(0));
    CHECK(late_error < 1e-6);
}

TEST_CASE("DelayLock sees a shift of the channel, and not a change of its gain")
{
    const Waveform signal(4200);
    for (const double shift : {-0.2, 0.0, 0.2}) {
        DelayLock<Complex> lock(receiver({}));
        for (std::size_t k = 4; k < 4100; ++k) {
            Complex window[8];
            for (int i = 0; i < 8; ++i)
                window[i] = (k < 3076 ? 1 : 3) * 1.0 *
                            signal(double(k) + (i - 2) / 2.0 + (k < 3076 ? 0 : shift));
            lock.add(window, signal.symbols[k]);
        }
        CHECK(std::abs(lock.shift() - shift) < 0.06); // the mean has taken some of it
    }
}

TEST_CASE("ClockMeter reads an offset with no decisions, and nothing if there is none")
{
    const Waveform signal(4200);
    for (const double offset : {-0.004, 0.0, 0.001}) {
        ClockMeter<Complex> meter(2, 1);
        Numbers x(4);
        double found = 0;
        bool confirmed = false;
        for (std::size_t k = 0; k < 2 * 4096; ++k) {
            x.push_back(signal(double(k) / 2 / (1 + offset)) *
                        std::polar(1.0, 0.1 * double(k)));
            if (const auto reading =
                    k % 64 == 63 ? meter.add(&x.back() + 1, 0, 0) : std::nullopt)
                found = reading->offset, confirmed = reading->confirmed;
        }
        CHECK(std::abs(found - offset) < 1e-4); // a fifth of its resolution
        CHECK(confirmed == (offset != 0));
    }
}

TEST_CASE("TagTiming keeps tags that jitter by half a symbol on one symbol")
{
    TagTiming timing;
    const auto time = [&](double place) {
        return place - timing.phase() + TagTiming::early;
    };
    timing.add(0, time(0.5), false);
    for (int k = 1; k < 50; ++k) {
        const double place = k % 2 ? 0.75 : 0.25;
        REQUIRE(std::floor(time(place)) == 0);
        timing.add(k, time(place), true);
    }
    CHECK(timing.phase() == doctest::Approx(0.5).epsilon(0.02));
}

TEST_CASE("TrainingSchedule gives its starts in order, however many wait")
{
    TrainingSchedule schedule;
    for (std::int64_t k = 0; k < 1000; ++k) {
        schedule.add(2 * k + 1);
        schedule.add(2 * k);
        REQUIRE(schedule.next() == k);
        schedule.pop();
    }
    CHECK(schedule.next() == 1000);
}

TEST_CASE("TrainingSolver finds the carrier, the taps and their error")
{
    Random random;
    TrainingRecord record{Numbers(3), Waveform(100).symbols, Reals(100, 1), Numbers(43), 0,
                          {}};
    Numbers channel(31);
    channel[0] = 2;
    channel[30] = 1;
    const Numbers x = convolve(record.symbols, channel);
    for (std::size_t t = 0; t < 100; ++t)
        record.samples.push_back(x[t] * std::polar(1.0, 0.2 * double(t)) +
                                 0.02 * random.gaussian());
    TrainingSolver solver(receiver({{"sps", std::int64_t(1)},
                                    {"feedback_taps", std::int64_t(40)},
                                    {"decision_delay", std::int64_t(0)}},
                                   3),
                          true);
    const auto offset = solver.search_carrier(record);
    TrainingSolution solution{};
    REQUIRE((offset.sure && solver.solve(record, offset.frequency, true, solution)));
    CHECK(std::abs(solution.frequency + 0.2) < 1e-4); // 4 times the Cramer-Rao bound
    Numbers wanted(43);
    wanted[0] = std::polar(0.5, -0.2 * 100);
    wanted[3 + 29] = -std::polar(0.5, 0.2 * 30);
    CHECK(43 * distance(solution.taps, wanted) < 1e-4);
    CHECK(solution.error ==
          doctest::Approx(1e-4).epsilon(0.4).scale(0)); // 100 symbols: 10%
}

TEST_CASE("Taps scale the feedback to the input without changing the output")
{
    const Settings settings = receiver({{"feedback_taps", std::int64_t(1)}}, 2);
    Supervisor<std::complex<float>> supervisor(settings);
    Taps<std::complex<float>> taps(supervisor, settings, false);
    const std::complex<float> period[]{100, 200};
    taps.load({0.01, 0.02, 0.5}, 1);
    taps.feed_back(-1);
    taps.push(period);
    CHECK(taps.match_feedback(25000, 1));
    CHECK(supervisor.engine().filter().real() == doctest::Approx(3.5));
    CHECK(taps.read()[2].real() == 0.5);
    CHECK(taps.fed_back(0) == -1.0);
    CHECK(taps.window()[1].real() == 200);
}

TEST_CASE("GoodTaps are those from before the last review")
{
    GoodTaps good(1, 1);
    Snapshot taps(1);
    for (const double value : {1, 2, 3}) {
        taps.taps = {value};
        good.offer(taps);
    }
    CHECK(good.proven().taps == Numbers{2});
    good.drop_candidate();
    good.offer(taps);
    CHECK(good.proven().taps == Numbers{2});
}

TEST_CASE("LevelMeter takes a drop of 20 dB for no signal, unless it is blind")
{
    LevelMeter meter(4);
    meter.fill(4, 4);
    meter.follow(4, State::tracking);
    meter.follow(0.03, State::tracking);
    CHECK((!meter.signal() && meter.level() == 1));
    meter.follow(0.03, State::blind);
    CHECK((meter.signal() && meter.level() < 1));
}

TEST_CASE("ErrorLimiter passes usual errors, and shrinks outliers")
{
    ErrorLimiter limiter;
    limiter.restart(0.01);
    CHECK(limiter.limit(0.2, false) == 0.2);
    CHECK(limiter.limit(10.0, false) < 0.01);
    CHECK(limiter.limit(10.0, true) == 10);
}

TEST_CASE("a receiver of any shape stays within its buffers, on streams and packets")
{
    using S = std::complex<float>;
    Random random;
    const Waveform signal(700);
    const auto count = [&](std::size_t end) { return std::int64_t(random.below(end)); };
    for (int trial = 0; trial < 40; ++trial) {
        const std::int64_t sps = 1 + count(5), inputs = 1 + count(2), taps = 1 + count(12);
        const Options options{{"sps", sps},
                              {"inputs", inputs},
                              {"feedback_taps", count(2) * count(20)},
                              {"decision_delay", count(8)},
                              {"training_offset", count(2) * count(200)},
                              {"training", Numbers(&signal.symbols[0],
                                                   &signal.symbols[1 + random.below(50)])},
                              {"track_clock", sps > 1 && count(2)},
                              {"track_dc", bool(count(2))},
                              {"image", bool(count(2))}};
        Equalizer<S> equalizer(Settings(trial % 4 ? "rl1" : "auto", taps,
                                        Structure::equalizer, true, options));
        for (int call = 0; call < 4; ++call) {
            const std::size_t frames = random.below(call ? 300 : 10);
            std::vector<S> x, y(equalizer.most_symbols(frames)), errors = y;
            for (std::size_t i = 0; i < frames * std::size_t(inputs); ++i)
                x.emplace_back(random.below(300) ? signal(double(i) / double(sps * inputs))
                                                 : NAN);
            Frames<S> input{x.data(), frames};
            const std::size_t made =
                count(2) ? equalizer.process(input, y.data(), errors.data(), y.size())
                         : equalizer.process_packet(input, 0, y.data(), errors.data());
            REQUIRE(std::abs(double(made) - double(frames) / double(sps)) < 8);
            REQUIRE(std::all_of(y.begin(), y.end(), is_finite<S>));
        }
    }
}

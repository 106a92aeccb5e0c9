#include "engines/auto/change_watch.h"
#include "engines/auto/feedback_detector.h"
#include "engines/auto/noise_model.h"
#include "engines/auto/path_search.h"
#include "engines/auto/power_cusum.h"
#include "engines/auto/rest_schedule.h"
#include "engines/auto/subspace_fit.h"
#include "signals.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

//! A round of errors with this power, plain and whitened.
void add_round(ModelSelector& selector, std::size_t k, double error)
{
    const double size = std::sqrt(ModelSelector::round * error);
    selector.add(k, size, size, size, size);
}

//! Gives the tracker and fit 0 errors of these powers, and d a far higher one. Returns the
//! samples until the selection would change, or `count` if it does not.
int samples_to_switch(ModelSelector& selector, double tracker, double fit, int count,
                      double redundancy = 1)
{
    for (int t = 0; t < count; t += ModelSelector::round) {
        for (const auto& [k, error] : {std::pair(Candidate::tracker, tracker),
                                       {Candidate::fit0, fit},
                                       {Candidate::none, 1e4}})
            add_round(selector, k, error);
        if (selector.select(redundancy, 1) != selector.selected())
            return t;
    }
    return count;
}

//! With the tracker selected, at an error of 1.
ModelSelector settled()
{
    ModelSelector selector(1, 512, ModelSelector::Echo::proven);
    selector.enter(Candidate::fit0);
    REQUIRE(samples_to_switch(selector, 1, 1, 8000) == 8000);
    return selector;
}

//! The samples until it fires, or `count`. The error lacks this share of what the probe
//! adds, and holds narrow noise that grows 40 dB louder on the way.
int samples_to_fire(double lacking, int count)
{
    Random random;
    ChangeDetector<Complex> detector(16);
    detector.set_probe(Numbers(16));
    Complex noise, added;
    for (int t = 0; t < count; ++t) {
        noise = 0.8 * noise + 0.6 * random.gaussian();
        added = 0.8 * added + 0.6 * random.gaussian();
        const Complex error = (t < 20000 ? 1.0 : 100.0) * noise + lacking * added;
        detector.add(error, error - added);
        if (detector.poll(0))
            return t;
    }
    return count;
}

//! Candidates of which the tracker and the kept copy have these taps, and do not learn.
struct StillCandidates {
    using S = std::complex<float>;

    StillCandidates(const Numbers& tracked, const Numbers& kept)
    {
        sections.emplace_back(std::make_unique<DelayLine<S>>(kept.size(), 1));
        sections[0].set_taps(tracked.data());
        sets.emplace(
            Settings("auto", std::int64_t(kept.size()), Structure::filter, true, {}),
            sections, 1, background, selector);
        sets->restart();
        sets->kept.assign(kept.data());
        selector.enter(Candidate::kept);
    }

    void filter(const S& x)
    {
        const S* frame = history.append(&x, 1);
        sets->prepare(frame, {});
        sections[0].regressor().shift(x);
        sets->filter(frame);
    }

    InputHistory<S> history{history_frames(64)};
    std::vector<Section<S>> sections;
    Background background;
    ModelSelector selector{1, 512, ModelSelector::Echo::proven};
    std::optional<Candidates<S>> sets;
};

//! The share of a million calm samples in which the taps adapt, after as many to settle.
//! The error is unit noise times `gain(t)`, plus this share of y.
template <class F>
double adapting_share(F gain, double drift)
{
    constexpr std::size_t count = 1 << 20;
    Random random;
    RestSchedule schedule(64);
    const Numbers y = random.gaussian(4096), noise = random.gaussian(count + tick_length);
    double adapting = 0;
    for (std::size_t t = 0; t < 2 * count; t += tick_length) {
        std::array<Complex, tick_length> e;
        double error = 0;
        for (std::size_t i = 0; i < tick_length; ++i)
            error +=
                power(e[i] = gain(t) * noise[t % count + i] + drift * y[t % y.size() + i]);
        if (schedule.resting())
            schedule.correlate(&y[t % y.size()], e.data(), tick_length);
        adapting += t >= count && !schedule.resting();
        schedule.end_tick(error / tick_length, 32768, 251);
    }
    return adapting * tick_length / count;
}

} // namespace

TEST_CASE("RestSchedule's rests grow, unless the error's power moves or a path drifts")
{
    const auto steady = [](std::size_t) { return 1.0; };
    CHECK(adapting_share(steady, 0) < 1.3 / 251);
    CHECK(adapting_share(steady, 0.05) == doctest::Approx(1.0 / 8).epsilon(0.01));
    CHECK(adapting_share([](std::size_t t) { return t / 65536 % 2 ? 1.1 : 1.0; }, 0) > 0.1);
}

TEST_CASE("PowerCusum fires on a lasting rise, and not on noise or one impulse")
{
    Random random;
    PowerCusum detector(1);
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

TEST_CASE("ModelSelector wants more samples of a redundant input")
{
    ModelSelector white = settled(), coloured = settled();
    const int soon = samples_to_switch(white, 1, 0.9, 10000),
              late = samples_to_switch(coloured, 1, 0.9, 10000, 8);
    CHECK(soon == doctest::Approx(tuning::close_evidence / 0.1).epsilon(0.2));
    CHECK(late == doctest::Approx(8 * soon).epsilon(0.2));
}

TEST_CASE(
    "ModelSelector doubts new taps while the error is loud, however long, until a change")
{
    ModelSelector predicting = settled(), cancelling = settled();
    CHECK(samples_to_switch(predicting, 1000, 500, 1000000, 4) == 1000000);
    CHECK(samples_to_switch(cancelling, 1000, 10, 4000, 4) < 100);
    predicting.believe(ModelSelector::Echo::proven);
    CHECK(samples_to_switch(predicting, 1000, 500, 4000, 4) < 200);
}

TEST_CASE("FeedbackDetector names a short loop's delay once, and passes over an echo")
{
    const Numbers signal = Random().gaussian(20000);
    const auto warning = [&](int delay, double tone) {
        FeedbackDetector<Complex> detector;
        for (int t = 100; t < 19900; ++t)
            detector.add(signal[t - delay] + std::polar(tone, 0.1 * t),
                         signal[t] + std::polar(tone, 0.1 * t));
        const std::string first = detector.take_warning();
        CHECK(detector.take_warning().empty());
        return first.substr(0, 34);
    };
    CHECK(warning(1, 0) == "e comes back in x after 1 samples.");
    CHECK(warning(39, 0) == "e comes back in x after 39 samples");
    CHECK(warning(40, 0) == "");
    CHECK(warning(-5, 0) == "");
    CHECK(warning(60, 10) == "");
}

TEST_CASE("ChangeDetector fires on correlation, and not on a louder error")
{
    CHECK(samples_to_fire(0, 400000) == 400000);
    CHECK(samples_to_fire(0.3, 400000) < 10000); // 10 dB below the noise
}

TEST_CASE("Candidates filters with each set of taps, and reads out the selected ones")
{
    Random random;
    const Numbers tracked = random.gaussian(20), kept = random.gaussian(20),
                  x = random.gaussian(300), zeros(20);
    for (const auto& [k, taps] : {std::pair(Candidate::tracker, tracked),
                                  {Candidate::kept, kept},
                                  {Candidate::none, zeros}}) {
        StillCandidates still(tracked, kept);
        still.selector.switch_to(k);
        Numbers y;
        for (const Complex& sample : x) {
            still.filter(StillCandidates::S(sample));
            y.push_back(still.sets->output(k));
        }
        CHECK(distance(y, convolve(x, taps)) < 1e-9);
        CHECK(distance(still.sets->selected_taps(), taps) < 1e-12);
    }
}

TEST_CASE("ChangeWatch fires if the channel has left the held taps for the probe")
{
    using S = StillCandidates::S;
    Random random;
    const Numbers tracked = random.gaussian(20), kept = random.gaussian(20),
                  x = random.gaussian(8000), station = random.gaussian(8000);
    const auto fires = [&](const Numbers& channel, bool needed) {
        StillCandidates still(tracked, kept);
        add_round(still.selector, Candidate::kept, 100);
        still.selector.select(1, 1);
        still.selector.switch_to(Candidate::kept);
        ChangeWatch<S> watch(*still.sets, still.selector);
        NoiseModel<S> white;
        const Numbers echo = convolve(x, channel);
        bool fired = false;
        for (std::size_t t = 0; t < x.size(); ++t) {
            still.filter(S(x[t]));
            const S d(echo[t] + 10.0 * station[t]);
            Complex errors[Candidate::count];
            errors[Candidate::kept] = d - still.sets->output(Candidate::kept);
            watch.add(d, errors, white);
            watch.end_round(needed, true, largest<double>, [&] { fired = true; });
        }
        return fired;
    };
    CHECK(fires(tracked, true));
    CHECK(!fires(tracked, false));
    CHECK(!fires(kept, true));
}

TEST_CASE("NoiseModel whitens a hum away, and leaves white noise alone")
{
    Random random;
    NoiseModel<Complex> white, humming;
    double left = 0;
    for (int t = 0; t < 4000; ++t) {
        const Complex hiss = random.gaussian(), error = hiss + std::polar(10.0, 0.1 * t);
        white.add(hiss);
        humming.add(error);
        left += power(humming.whiten(0, error)) * (t >= 2000) / 2000;
    }
    CHECK(white.gain() == 1);
    CHECK(left < 2); // of 101
}

TEST_CASE("FrequencyKalman learns two rows beside a hum 20 dB above their echo")
{
    constexpr std::size_t length = 200, width = 2, count = 20000;
    Random random;
    const Numbers x = random.gaussian(width * (count + length));
    Numbers truth(length * width);
    truth[3] = 0.8;
    truth[300] = {0, 0.6};
    FrequencyKalman<Complex> kalman(length, width);
    kalman.start(Numbers(truth.size()));
    for (std::size_t t = 3 * length; t < count + length; ++t) {
        const std::size_t newest = (t + 1) * width - 1;
        const Complex d = truth[3] * x[newest - 3] + truth[300] * x[newest - 300] +
                          std::polar(10.0, 0.3 * double(t));
        kalman.learn(d, d - kalman.filter(&x[newest], t * width));
        if (kalman.due())
            kalman.update();
    }
    double distance = 0;
    for (std::size_t i = 0; i < truth.size(); ++i)
        distance += power(kalman.taps()[i] - truth[i]);
    CHECK(distance < 0.1); // plain least squares leaves 100 * 400 / 20000 = 2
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
        search.add(&x[t], error, error);
    }
    REQUIRE(search.poll());
    for (std::size_t k = 0; k < length / segment; ++k) // chance gives about log(256)
        CHECK((search.scores()[k] > 12) == (k == lag / segment));
}

TEST_CASE("SubspaceFit finds a shape for each path that turns in its own way")
{
    using S = std::complex<float>;
    constexpr std::size_t length = 40, lead = 128, window = 2048;
    Random random;
    const Numbers sent = convolve(random.gaussian(lead + 8 * window), {0.5, 0.7, 0.5});
    const std::vector<S> x(sent.begin(), sent.end());
    std::vector<S> d(x.size());
    for (std::size_t t = lead; t < x.size(); ++t)
        d[t] = S(sent[t - 3] + 0.5 * sent[t - 37] * std::polar(1.0, 0.002 * double(t)) +
                 0.01 * random.gaussian());
    const std::vector<char> known(window, true);
    const std::vector<Numbers> no_hints;
    SubspaceFit<S> fit(length, 8, 3);
    double error = 1;
    for (std::size_t t = lead; t < x.size(); t += window)
        error =
            fit.learn({&x[t], &d[t], known.data(), window, {0, 16, 32}, no_hints, error});
    const auto& shapes = fit.subspace().shapes;
    REQUIRE(shapes.size() >= 2);
    CHECK(error < 1.3e-4); // the noise is 1e-4
    CHECK(shapes[0].power + shapes[1].power == doctest::Approx(1.25).epsilon(0.1));
    for (std::size_t k = 2; k < shapes.size(); ++k)
        CHECK(shapes[k].power < 1e-3);
}

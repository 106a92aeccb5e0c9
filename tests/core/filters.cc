// Whole filters on each SIMD target, with no Python, so that they run under emulators too.
#include "filters/equalizer.h"
#include "filters/estimator.h"
#include "signals.h"

#include <doctest/doctest.h>

#include <filesystem>

#include <unistd.h>

using namespace sparselms;

namespace {

void expect(bool condition, const std::string& what) { CHECK_MESSAGE(condition, what); }

template <class S>
struct Link {
    static constexpr std::size_t count = 3000;
    std::vector<S> x, d, h;

    explicit Link(std::size_t taps) : x(count), d(count), h(taps)
    {
        std::mt19937 random(1);
        std::normal_distribution<double> normal(0, 0.01);
        const double size = is_complex<S> ? std::sqrt(0.5) : 1;
        h.back() = narrow<S>({-0.2, 0.3});
        h.front() = narrow<S>({0.8, 0.3});
        for (std::size_t k = 0; k < count; ++k) {
            x[k] = narrow<S>({random() % 2 ? size : -size, random() % 2 ? size : -size});
            d[k] = narrow<S>({normal(random), normal(random)});
            for (std::size_t i = 0; i < taps && i <= k; ++i)
                d[k] += h[i] * x[k - i];
        }
    }
};

template <class S>
std::vector<S> filter(Estimator<S>& estimator, const Link<S>& link, std::size_t chunk)
{
    std::vector<S> y(link.count);
    Supply<S> x{{link.x.data()}, link.count};
    for (std::size_t k = 0; k < link.count; k += chunk)
        estimator.process(x, &link.d[k], &y[k], nullptr, std::min(chunk, link.count - k));
    return y;
}

//! Converges, in any chunks, to what the last target gives: the plain C++ that the Python
//! tests hold to the NumPy reference.
template <class S>
void test_estimator(const Algorithm& algorithm, std::size_t taps, const std::string& basis)
{
    Link<S> link(taps);
    link.x[2000] = narrow<S>({NAN, 0});
    Options options{{"basis", basis}};
    if (algorithm.engine == EngineKind::rls || algorithm.engine == EngineKind::block_ls)
        options.clear();
    const bool tuned = algorithm.engine == EngineKind::gradient;
    if (tuned)
        options.insert({{"step", std::string("fixed")}, {"mu", 0.4 / double(taps)}});
    if (algorithm.penalty.pull > 0)
        options["rho"] = 1e-8;
    const Settings settings(algorithm.name, std::int64_t(taps), Structure::filter,
                            is_complex<S>, options);

    std::vector<S> plain;
    auto targets = simd_targets();
    std::reverse(targets.begin(), targets.end());
    for (const auto& target : targets) {
        select_simd_target(target);
        const std::string name = algorithm.name + ", " + std::to_string(taps) + " taps, " +
                                 basis + ", " + std::to_string(sizeof(S)) + " bytes, " +
                                 target;
        Estimator<S> whole(settings), cut(settings);
        const auto y = filter(whole, link, link.count);
        expect(y == filter(cut, link, 7), "chunks matter: " + name);
        expect(distance(whole.taps(), link.h) * double(taps) < 1e-3,
               "no convergence: " + name);
        if (plain.empty())
            plain = y;
        // Single precision may use the processor's estimate of a square root.
        expect(!tuned || distance(y, plain) < (sizeof(Real<S>) == 8 ? 1e-12 : 1e-6),
               "unlike plain C++: " + name);
    }
}

template <class S>
void test_equalizer(const Algorithm& algorithm)
{
    const Link<S> link(9);
    const Options options{{"training", Numbers(link.x.begin(), link.x.begin() + 1000)},
                          {"feedback_taps", std::int64_t(11)},
                          {"decision_delay", std::int64_t(0)},
                          {"sps", std::int64_t(2)}};
    Equalizer<S> equalizer(
        Settings(algorithm.name, 5, Structure::equalizer, is_complex<S>, options));
    std::vector<S> samples, soft(link.count);
    for (const S sample : link.d)
        samples.insert(samples.end(), 2, sample * Real<S>(1000));
    Frames<S> input{samples.data(), samples.size()};
    equalizer.process(input, soft.data(), nullptr, link.count);
    expect(distance<S>({soft.begin() + 2000, soft.end()},
                       {link.x.begin() + 2000, link.x.end()}) < 1e-2,
           "the equalizer fails: " + algorithm.name);
}

//! Coloured input, a change of channel, every tracker, and the taps file.
void test_live_options(const Algorithm& algorithm)
{
    using S = std::complex<float>;
    Link<S> link(21);
    for (std::size_t k = 1; k < link.count; ++k) {
        link.x[k] += 0.9f * link.x[k - 1];
        link.d[k] += 0.9f * link.d[k - 1];
    }
    const Settings settings(algorithm.name, 21, Structure::filter, true,
                            {{"track_dc", true}, {"track_carrier", true}});
    Estimator<S> estimator(settings), restored(settings);
    for (const std::int64_t delay : {300, 0, 0}) {
        estimator.configure({{"delay", delay}});
        Supply<std::complex<float>> x{{link.x.data()}, 100};
        estimator.skip(x, 100);
        filter(estimator, link, 500);
    }
    expect(std::get<double>(estimator.status().at("cancellation_db")) > 15,
           "no recovery: " + algorithm.name);
    const auto path = std::filesystem::temp_directory_path() /
                      ("sparselms-" + std::to_string(getpid()) + ".json");
    write_file(path, estimator.snapshot());
    restored.restore(read_file(path), Restore::taps_and_settings);
    std::filesystem::remove(path);
    expect(restored.taps() == estimator.taps(),
           "the file changes the taps: " + algorithm.name);
}

//! Loud interference, through which the last good taps must go on cancelling.
template <class S>
void test_guard(std::size_t taps)
{
    const Link<S> link(taps);
    Link<S> loud = link;
    for (std::size_t k = 0; k < link.count; ++k)
        loud.d[k] += Real<S>(10) * link.x[link.count - 1 - k];
    for (const auto& target : simd_targets()) {
        select_simd_target(target);
        Estimator<S> estimator(
            Settings("lms", std::int64_t(taps), Structure::filter, is_complex<S>, {}));
        filter(estimator, link, 7);
        const auto y = filter(estimator, loud, 7);
        expect(distance<S>({y.begin() + 2000, y.end()},
                           {link.d.begin() + 2000, link.d.end()}) < 1e-2 &&
                   estimator.take_warnings().size() == 1,
               "no fallback: " + std::to_string(taps) + " taps, " + target);
    }
}

//! The segments, the path search and the partitions, whose layout differs with the target.
template <class S>
void test_long_filters(std::size_t taps)
{
    const Link<S> link(taps);
    for (const auto& target : simd_targets())
        for (const std::string algorithm : {"auto", "block_ls"}) {
            select_simd_target(target);
            Estimator<S> estimator(Settings(algorithm, std::int64_t(taps),
                                            Structure::filter, is_complex<S>, {}));
            filter(estimator, link, 7);
            expect(distance(estimator.taps(), link.h) * double(taps) < 0.01,
                   "no convergence: " + algorithm + ", " + std::to_string(taps) +
                       " taps, " + target);
        }
}

} // namespace

#define ALL_SAMPLES float, double, std::complex<float>, std::complex<double>

TEST_CASE("there is a SIMD target for the other tests to run on")
{
    REQUIRE(!simd_targets().empty());
    for (const auto& target : simd_targets())
        MESSAGE(target);
}

TEST_CASE_TEMPLATE("estimators converge alike on every target", S, ALL_SAMPLES)
{
    for (const auto& algorithm : algorithms())
        for (const auto& [taps, basis] : {std::pair(1, "time"),
                                          {16, "time"},
                                          {37, "time"},
                                          {64, "time"},
                                          {21, "dct"},
                                          {22, "dft"}})
            test_estimator<S>(algorithm, taps, basis);
}

TEST_CASE_TEMPLATE("equalizers open the eye", S, float, std::complex<float>)
{
    for (const auto& algorithm : algorithms())
        if (algorithm.equalizes)
            test_equalizer<S>(algorithm);
}

TEST_CASE("settings change while the stream runs")
{
    for (const auto& algorithm : algorithms())
        test_live_options(algorithm);
}

TEST_CASE_TEMPLATE("the last good taps cancel through interference", S, ALL_SAMPLES)
{
    for (const std::size_t taps : {1, 37, 64})
        test_guard<S>(taps);
}

TEST_CASE_TEMPLATE("long filters converge", S, float, std::complex<double>)
{
    for (const std::size_t taps : {65, 1100})
        test_long_filters<S>(taps);
}

TEST_CASE_TEMPLATE("the path tracker follows a moving pulse on every target", S,
                   ALL_SAMPLES)
{
    constexpr std::size_t count = 16000, scored = 4000;
    Random random;
    Numbers sent = random.gaussian(count), pulse(32);
    for (std::size_t i = 0; i < pulse.size(); ++i)
        pulse[i] = std::sin(double(i * i)) / 4;
    const Numbers still = convolve(sent, pulse);
    std::vector<S> x(count), echo(count), d(count), y(count);
    for (std::size_t t = 0; t < count; ++t) {
        x[t] = narrow<S>(sent[t]);
        echo[t] = narrow<S>(still[t] * std::cos(0.003 * double(t)));
        d[t] = echo[t] + narrow<S>(0.01 * random.gaussian());
    }
    const double noise = distance(d, echo);
    echo.erase(echo.begin(), echo.end() - scored);
    for (const auto& target : simd_targets()) {
        select_simd_target(target);
        Estimator<S> estimator(Settings("auto", 40, Structure::filter, is_complex<S>, {}));
        Supply<S> supply{{x.data()}, count};
        estimator.process(supply, d.data(), y.data(), nullptr, count);
        expect(distance(echo, {y.end() - scored, y.end()}) < 0.25 * noise, target);
    }
}

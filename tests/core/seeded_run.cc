// One seeded run through mishaps and odd sizes, for the sanitizers and the assertions.
#include "filters/equalizer.h"
#include "filters/estimator.h"
#include "signals.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

using S = std::complex<float>;
using Samples = std::vector<S>;

//! Calls `process(first, count)` on pieces of random lengths.
template <class F>
void in_pieces(Random& random, std::size_t total, F process)
{
    for (std::size_t first = 0, count; first < total; first += count)
        process(first, count = std::min(1 + random.below(300), total - first));
}

//! Coloured input; then a talker, a NaN, a silence and a new channel. Returns the error's
//! power at the end, over the noise's.
double estimate(const std::string& algorithm, std::size_t taps, const Options& options,
                double offset = 0)
{
    Random random;
    const std::size_t part = 1000 + taps, count = 8 * part;
    Numbers x = convolve(random.gaussian(count), {0.5, 0.7, 0.5}), first(taps),
            second(taps);
    std::fill_n(&x[3 * part], 200, 0);
    first[0] = second[taps / 2] = 0.9;
    first.back() += Complex(0, 0.3);
    const Numbers echoes[]{convolve(x, first), convolve(x, second)};
    Samples sent(x.begin(), x.end()), d(count), y(count), e(count);
    for (std::size_t t = 0; t < count; ++t)
        d[t] = S(echoes[t >= 4 * part][t] * std::polar(1.0, offset * double(t)) +
                 (t / 500 == 2 * part / 500 ? 3 : 0.03) * random.gaussian());
    sent[3 * part - 100] = d[3 * part - 50] = NAN;

    Estimator<S> estimator(
        Settings(algorithm, std::int64_t(taps), Structure::filter, true, options));
    in_pieces(random, count, [&](std::size_t at, std::size_t n) {
        Supply<S> supply{{&sent[at]}, n};
        estimator.process(supply, &d[at], &y[at], &e[at], n);
    });
    CHECK(std::get<std::int64_t>(estimator.status().at("bad_samples")) == 2);
    return distance<S>({e.end() - 500, e.end()}, Samples(500)) / power(0.03);
}

//! QPSK with a carrier offset; then a pause, and a new channel. Returns the last SNR.
double equalize(const std::string& algorithm, Options options, bool trained, double offset)
{
    Random random;
    Numbers symbols(4000);
    for (auto& symbol : symbols)
        symbol = random.qpsk();
    if (trained)
        options["training"] = Numbers(symbols.begin(), symbols.begin() + 100);
    std::fill_n(&symbols[1000], 150, 0);
    const Numbers echoes[]{convolve(symbols, {1, 0, {0, 0.4}}),
                           convolve(symbols, {0.3, -0.06})};
    Samples samples, outputs(symbols.size());
    for (std::size_t t = 0; t < symbols.size(); ++t)
        samples.push_back(S(echoes[t >= 1600][t] * std::polar(1.0, offset * double(t)) +
                            0.01 * random.gaussian()));
    samples[700] = INFINITY;

    Equalizer<S> equalizer(Settings(algorithm, 9, Structure::equalizer, true, options));
    in_pieces(random, symbols.size(), [&](std::size_t at, std::size_t n) {
        Frames<S> input{&samples[at], n};
        equalizer.process(input, &outputs[at], nullptr, n);
    });
    CHECK(std::get<bool>(equalizer.status().at("locked")));
    return std::get<double>(equalizer.status().at("snr_db"));
}

} // namespace

TEST_CASE("estimators come back to the noise after each mishap")
{
    const Options tracked{
        {"track_dc", true}, {"track_carrier", true}, {"track_clock", true}};
    CHECK(estimate("auto", 37, tracked, 1e-3) < 2);
    CHECK(estimate("auto", 1030, {}) < 2);
    CHECK(estimate("auto", 5, {{"order", std::int64_t(3)}, {"image", true}}) < 2);
    CHECK(estimate("auto", 21, {{"basis", std::string("dct")}}) < 2);
    CHECK(estimate("block_ls", 270, {}) < 2);
    CHECK(estimate("rls", 13, {{"forgetting", 0.99}}) < 2);
    CHECK(estimate("rl1", 32, tracked, 1e-3) < 4);
    CHECK(estimate("ipnlms", 19, {{"basis", std::string("dft")}}) < 4);
}

TEST_CASE("equalizers regain their lock after each mishap")
{
    const Options dfe{{"feedback_taps", std::int64_t(5)}};
    CHECK(equalize("auto", dfe, true, 0.01) > 20);
    CHECK(equalize("auto", {}, false, 0.01) > 20);
    CHECK(equalize("rl1", {}, true, 0) > 20);
    CHECK(equalize("rls", dfe, true, 0) > 20);
}

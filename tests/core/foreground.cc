// The foreground never allocates, plans an FFT, opens a file, takes a lock or sleeps. This
// program counts those calls: it replaces glibc's allocator, and the linker wraps the rest.
#include "filters/equalizer.h"
#include "filters/estimator.h"
#include "signals.h"
#include "trackers/lag_finder.h"

#include <doctest/doctest.h>

using namespace sparselms;

namespace {

thread_local bool watched = false;
thread_local int calls = 0;
thread_local const char* first_call = "";

void note(const char* name)
{
    if (watched && !Job::current() && calls++ == 0)
        first_call = name;
}

} // namespace

#define COUNTED(Result, name, other, parameters, arguments)                                \
    extern "C" Result other parameters;                                                    \
    extern "C" [[gnu::visibility("default")]] Result name parameters                       \
    {                                                                                      \
        note(#name);                                                                       \
        return other arguments;                                                            \
    }
#define WRAPPED(Result, name, ...)                                                         \
    COUNTED(Result, __wrap_##name, __real_##name, __VA_ARGS__)

COUNTED(void*, malloc, __libc_malloc, (size_t a), (a))
COUNTED(void*, calloc, __libc_calloc, (size_t a, size_t b), (a, b))
COUNTED(void*, realloc, __libc_realloc, (void* a, size_t b), (a, b))
COUNTED(void*, memalign, __libc_memalign, (size_t a, size_t b), (a, b))
COUNTED(void*, aligned_alloc, __libc_memalign, (size_t a, size_t b), (a, b))
COUNTED(void, free, __libc_free, (void* a), (a))
WRAPPED(void*, fftw_plan_dft_1d, (int a, void* b, void* c, int d, unsigned e),
        (a, b, c, d, e))
WRAPPED(void*, fopen, (const char* a, const char* b), (a, b))
WRAPPED(int, pthread_mutex_lock, (void* a), (a))
WRAPPED(int, nanosleep, (const void* a, void* b), (a, b))

namespace {

using S = std::complex<float>;

template <class F>
int calls_in(F work)
{
    calls = 0;
    first_call = "";
    watched = true;
    work();
    watched = false;
    return calls;
}

//! Narrow input on a carrier and a clock that are off, then one mishap after another: a
//! talker, NaNs, silence, no echo, a sweep on a new channel, and a leap of the level.
struct Mishaps {
    static constexpr std::size_t part = 5000;
    std::vector<S> x, d;

    explicit Mishaps(std::size_t calm, bool drifting = false)
    {
        Random random;
        const std::size_t count = 8 * part + calm;
        Numbers sent = convolve(random.gaussian(count + 100), {0.2, 0.5, 0.7, 0.5, 0.2});
        for (std::size_t t = 0; t < part; ++t) {
            sent[3 * part + t] *= t > 2500;
            sent[5 * part + t] = std::polar(1.0, 1e-4 * double(t * t));
        }
        for (std::size_t t = 0; t < count; ++t) {
            const std::size_t phase = t / part;
            const double time = double(t + 20) - (phase < 5 ? 3 : 17) -
                                drifting * 2e-4 * double(t % (4 * part)),
                         share = time - std::floor(time), level = phase == 6 ? 30 : 1;
            const Complex echo =
                (1 - share) * sent[std::size_t(time)] + share * sent[std::size_t(time) + 1];
            x.push_back(S(level * sent[t + 20]));
            d.push_back(S(level * (phase != 4) * echo *
                              std::polar(1.0, drifting * 1e-3 * double(t)) +
                          (phase == 2 && t % 2000 < 700 ? 3 : 0.01) * random.gaussian()));
        }
        x[2 * part + 1500] = d[2 * part + 1600] = NAN;
    }
};

//! Three paths that turn, which only the path tracker follows closely. Then they change.
struct Turning {
    std::vector<S> x, d;

    Turning()
    {
        Random random;
        const Numbers sent = convolve(random.gaussian(40100), {0.5, 0.7, 0.5});
        for (std::size_t t = 0; t < 40000; ++t) {
            Complex echo = 0.01 * random.gaussian();
            for (const int k : {1, 2, 3})
                echo += sent[t + 100 - (t < 25000 ? 7 : 19) * k] *
                        std::polar(0.5, 0.002 * double(t) * (k - 1.8));
            x.push_back(S(sent[t + 100]));
            d.push_back(S(echo));
        }
    }
};

enum class Jobs { at_once, late, worker };

template <class Signals>
void check(const std::string& algorithm, std::int64_t taps, Options options, Jobs jobs,
           const Signals& signals)
{
    if (jobs == Jobs::worker) // it has no time in hand, and sheds load
        options.insert({{"realtime", true}, {"sample_rate", 1e9}});
    const auto structure =
        options.count("state_file") ? Structure::estimator : Structure::filter;
    Estimator<S> filter(Settings(algorithm, taps, structure, true, options));
    filter.background().delay = jobs == Jobs::late ? 50 : 0;
    Supply<S> supply{{signals.x.data(), signals.x.data() + 7}, signals.x.size() - 7};
    std::vector<S> y(signals.d.size());
    const int count = calls_in([&] {
        for (std::size_t at = 0; at + 1500 < y.size(); at += 1000) {
            filter.process(supply, &signals.d[at], &y[at], nullptr, 990);
            filter.skip(supply, at % 20000 ? 0 : 10);
            filter.process(supply, &signals.d[at + 990], &y[at], nullptr,
                           at % 20000 ? 10 : 0);
        }
    });
    std::string settings;
    for (const auto& [name, value] : options)
        settings += " " + name + "=" + describe(value);
    CHECK_MESSAGE(count == 0, algorithm, " ", taps, settings, ": ",
                  std::string(first_call));
}

//! Three bursts on carriers that are off, with a NaN, a pause, a jam, an idle pattern, and
//! a new channel at another level.
void check_equalizer(const std::string& algorithm, Options options, bool trained, Jobs jobs)
{
    constexpr std::size_t burst = 6000, known = 150;
    Random random;
    Numbers symbols(3 * burst);
    for (std::size_t t = 0; t < symbols.size(); ++t)
        symbols[t] = t >= burst && t % burst < known ? symbols[t % burst]
                     : t / 500 == 4                  ? 0
                     : t / 500 == 8                  ? symbols[t % 2]
                                                     : random.qpsk();
    if (trained)
        options.insert({{"training", Numbers(symbols.begin(), symbols.begin() + known)},
                        {"training_tag", std::string("start")}});
    if (jobs == Jobs::worker)
        options.insert({{"realtime", true}, {"sample_rate", 1e9}});
    const Settings settings(algorithm, 12, Structure::equalizer, true, options);
    const Numbers echoes[]{convolve(symbols, {1, 0, {0, 0.4}}), convolve(symbols, {9, -2})};
    std::vector<S> x, y(2 * burst);
    for (std::size_t t = 0; t < symbols.size(); ++t)
        for (std::size_t i = 0; i < settings.sps() * settings.inputs(); ++i)
            x.emplace_back(echoes[t >= 8000][t] *
                               std::polar(1.0, 0.02 * double(t / burst * t)) +
                           (t / 500 == 6 ? 3 : 0.03) * random.gaussian());
    x[1500] = NAN;

    Equalizer<S> equalizer(settings);
    equalizer.background().delay = jobs == Jobs::late ? 3 : 0;
    const std::size_t frames = burst * settings.sps();
    const int count = calls_in([&] {
        for (std::size_t k = 0; k < 3; ++k) {
            Frames<S> input{&x[k * frames * settings.inputs()], frames};
            if (trained)
                equalizer.tag(0);
            equalizer.process(input, y.data(), nullptr, y.size());
        }
        if (jobs != Jobs::worker) // for which a packet waits
            equalizer.process_packet({x.data(), 1000}, 200, y.data(), nullptr);
    });
    std::string text;
    for (const auto& [name, value] : options)
        text += " " + name;
    CHECK_MESSAGE(count == 0, algorithm, text, ": ", std::string(first_call));
    CHECK(std::get<std::int64_t>(equalizer.status().at("losses")) > 0);
}

} // namespace

TEST_CASE("the counter sees each kind of call")
{
    std::mutex mutex;
    const void* volatile kept = nullptr; // or the compiler would leave the allocations out
    CHECK(calls_in([&] { kept = Aligned<float>(100).data(); }) > 0);
    CHECK(calls_in([&] { kept = std::vector<float>(100).data(); }) > 0);
    CHECK(calls_in([] { Fft(64); }) > 0);
    CHECK(calls_in([&] { const std::lock_guard lock(mutex); }) == 1);
    CHECK(calls_in([] { std::fopen("", "r"); }) > 0);
}

TEST_CASE("no algorithm's foreground allocates or waits, with any tracker")
{
    const Mishaps still(0), drifting(0, true);
    const Options trackers{{"track_dc", true},
                           {"track_carrier", true},
                           {"track_clock", true},
                           {"delay", std::int64_t(2)}},
        rows{{"inputs", std::int64_t(2)}, {"order", std::int64_t(3)}, {"image", true}};
    for (const Algorithm& algorithm : algorithms())
        for (const Jobs jobs : {Jobs::at_once, Jobs::worker}) {
            check(algorithm.name, 24, {}, jobs, still);
            check(algorithm.name, 24, trackers, jobs, drifting);
            check(algorithm.name, 4, rows, jobs, still);
        }
    for (const Jobs jobs : {Jobs::at_once, Jobs::late, Jobs::worker}) {
        check("auto", 64, {}, jobs, Turning());
        for (const char* algorithm : {"auto", "block_ls", "rl1"})
            check(algorithm, 1100, trackers, jobs, drifting);
        for (const char* basis : {"dct", "dft"})
            for (const std::int64_t taps : {32, 39, 300})
                check(taps < 100 ? "auto" : "rl1", taps, {{"basis", std::string(basis)}},
                      jobs, still);
    }
    for (Options saving : {trackers, rows}) {
        saving["state_file"] = std::string("never written");
        check("auto", 24, saving, Jobs::at_once, still);
    }
    check("block_ls", 40000, trackers, Jobs::at_once, drifting);
    check("lms", 24, {{"step", std::string("variable")}}, Jobs::at_once, still);
    check("lms", 24, {{"step", std::string("fixed")}, {"mu", 0.02}}, Jobs::at_once, still);
    check("auto", 300, {}, Jobs::at_once, Mishaps(300000)); // until it rests
}

TEST_CASE("nor does any equalizer's")
{
    const Options dfe{{"sps", std::int64_t(2)}, {"feedback_taps", std::int64_t(40)}},
        receiver{{"sps", std::int64_t(2)},
                 {"inputs", std::int64_t(2)},
                 {"track_clock", true},
                 {"track_dc", true},
                 {"image", true}};
    for (const Algorithm& algorithm : algorithms())
        for (const Options& options : {Options(), dfe, receiver})
            if (algorithm.equalizes)
                check_equalizer(algorithm.name, options, true, Jobs::at_once);
    for (const char* algorithm : {"auto", "rl1"}) {
        for (const Options& options : {Options(), dfe, receiver}) {
            check_equalizer(algorithm, options, false, Jobs::at_once);
            check_equalizer(algorithm, options, true, Jobs::late);
            check_equalizer(algorithm, options, true, Jobs::worker);
        }
        check_equalizer(algorithm, {{"pilots", Numbers{0, 0, 0, 0, 0, 0, 0, 1}}}, true,
                        Jobs::at_once);
        for (const char* basis : {"dct", "dft"})
            check_equalizer(algorithm, {{"basis", std::string(basis)}}, true,
                            Jobs::at_once);
    }
}

TEST_CASE("nor does the search for the lag")
{
    const Mishaps signals(0);
    Background background;
    LagFinder finder(500, background);
    int found = 0;
    CHECK(calls_in([&] {
              for (std::size_t t = 0; t < signals.d.size(); ++t)
                  found +=
                      bool(finder.watch(&signals.x[t], 1, &signals.d[t], 1, {1, 1, 1}));
          }) == 0);
    CHECK(found > 0);
}

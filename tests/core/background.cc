// Jobs, the governor, and what other threads may do meanwhile. Run these under TSan too.
#include "filters/estimator.h"
#include "signals.h"

#include <doctest/doctest.h>

#include <thread>

using namespace sparselms;

namespace {

template <class F>
void spin_until(F condition)
{
    while (!condition())
        std::this_thread::yield();
}

//! What a governor makes of a filter whose samples take these shares of their time.
struct Simulation {
    static constexpr double rate = 1e6;
    Governor governor;
    double backlog = 0, most_backlog = 0, longest_hold = 0; // seconds
    double switch_time = 0; // that it takes to begin a hold, and to end it
    double overhead = 0;    // the caller's share of the time
    bool held_last = false;

    Simulation() { governor.set_rate(rate); }

    void run(double seconds, double adapting, double held, double stall = 0)
    {
        for (double time = 0, hold = 0; time < seconds;) {
            const std::size_t count = governor.room();
            if (std::exchange(held_last, governor.shedding()) != governor.shedding())
                stall += switch_time;
            const double lasts = double(count) / rate,
                         takes = lasts * (governor.shedding() ? held : adapting) +
                                 std::exchange(stall, 0);
            hold = governor.shedding() ? hold + lasts : 0;
            governor.missed(governor.shedding() ? count : 0);
            governor.add(count, takes);
            governor.between_calls(std::max(overhead * lasts, lasts - takes - backlog));
            backlog = std::max(backlog + takes + (overhead - 1) * lasts, 0.0);
            most_backlog = std::max(most_backlog, backlog);
            longest_hold = std::max(longest_hold, hold);
            time += lasts;
        }
    }

    double status(const char* name) const
    {
        Options status;
        governor.report(status);
        return std::get<double>(status.at(name));
    }
};

//! An estimator on white noise, through one path.
struct Stream {
    using S = std::complex<float>;
    Estimator<S> filter;
    std::vector<S> x, d, y;

    Stream(const std::string& algorithm, const Options& options = {})
        : filter(Settings(algorithm, 40, Structure::filter, true, options))
    {
        Random random;
        for (int t = 0; t < 500; ++t) {
            x.push_back(S(random.gaussian()));
            d.push_back(0.5f * x.back() + 0.01f * S(random.gaussian()));
        }
        y = d;
    }

    void run()
    {
        const std::lock_guard lock(filter.lock());
        Supply<S> supply{{x.data()}, x.size()};
        filter.process(supply, d.data(), y.data(), nullptr, d.size());
    }
};

} // namespace

TEST_CASE("an inline Job gives its result at once, or after the chosen delay")
{
    Background background;
    int runs = 0;
    Job job(background, [&] { runs += Job::current() != nullptr; });
    CHECK(!job.collect());
    job.start();
    CHECK(job.collect());
    CHECK(!job.collect());

    background.delay = 2;
    job.start();
    for (const bool due : {false, false, true}) {
        CHECK(job.collect() == due);
        CHECK(job.idle() == due);
        ++background.ticks;
    }
    CHECK(runs == 2);
    CHECK(!Job::current());
}

TEST_CASE("a Job that runs out of memory has no result, and can run again")
{
    Background background;
    bool fails = true;
    Job job(background, [&] { std::exchange(fails, false) ? throw std::bad_alloc() : 0; });
    job.start();
    CHECK(!job.collect());
    CHECK(background.out_of_memory);
    job.start();
    CHECK(job.collect());
}

TEST_CASE("an interrupt ends a Job early, with no result")
{
    Background background;
    Job job(background, [] {
        CHECK(!Job::abandoned());
        Job::interrupted() = true;
        CHECK(Job::abandoned());
    });
    job.start();
    CHECK(!job.collect());
    CHECK(job.idle());
    Job::interrupted() = false;
}

TEST_CASE("a worker's Job is not waited for, and ends early when cancelled or deleted")
{
    Background background(true);
    std::atomic<int> begun = 0;
    std::atomic<bool> may_end = false;
    std::thread::id thread;
    Job job(background, [&] {
        thread = std::this_thread::get_id();
        ++begun;
        spin_until([&] { return may_end || Job::abandoned(); });
    });
    const auto start = [&](int count) {
        job.start();
        spin_until([&] { return job.collect() || begun == count; });
        CHECK(!job.idle());
    };
    start(1);
    may_end = true;
    spin_until([&] { return job.collect(); });
    CHECK(thread != std::this_thread::get_id());

    may_end = false;
    start(2);
    job.cancel();
    spin_until([&] {
        REQUIRE(!job.collect());
        return job.idle();
    });
    start(3); // and it is deleted under way
}

TEST_CASE("other threads read and change a filter while it solves inline")
{
    for (const char* algorithm : {"auto", "block_ls"}) {
        CAPTURE(algorithm);
        Stream stream(algorithm);
        auto& filter = stream.filter;
        std::atomic<bool> changed = false;
        std::thread feeder([&] {
            for (; !changed; stream.run()) {
                const std::lock_guard lock(filter.lock());
                if (!changed)
                    filter.reset(); // which brings more solves
            }
        });
        const std::vector<Stream::S> given(40, 0.25f);
        spin_until([&] {
            const std::lock_guard lock(filter.lock());
            if (!filter.background().paused)
                return false;
            filter.configure({{"frozen", true}, {"taps", Numbers(40, 0.25)}});
            CHECK(filter.taps() == given);
            CHECK(std::get<bool>(filter.status().at("frozen")));
            return changed = true;
        });
        feeder.join();
        stream.run();
        CHECK(filter.taps() == given);
    }
}

TEST_CASE("a realtime filter may be changed, reset and deleted with jobs under way")
{
    for (int round = 0; round < 12; ++round) {
        Stream stream(round % 2 ? "auto" : "block_ls",
                      {{"realtime", true}, {"sample_rate", round % 3 ? 1e9 : 1e4}});
        std::thread feeder([&] { stream.run(), stream.run(); });
        for (int turn = 0; turn < round; ++turn) {
            const std::lock_guard lock(stream.filter.lock());
            turn % 3 ? stream.filter.configure({{"track_carrier", turn % 2 == 1}})
                     : stream.filter.reset();
            CHECK(stream.filter.taps().size() == 40);
        }
        feeder.join();
        CHECK(std::all_of(stream.y.begin(), stream.y.end(), is_finite<Stream::S>));
    }
}

TEST_CASE("Governor holds no taps while there is time")
{
    Simulation quick;
    quick.run(0.5, 0.6, 0.1);
    CHECK(quick.longest_hold == 0);
    CHECK(quick.status("adapted_share") == 1);
    CHECK(quick.status("load") == doctest::Approx(0.6));
    CHECK(quick.governor.time_in_hand() > 0);
}

TEST_CASE("Governor adapts on the share that fills three quarters of the time")
{
    for (const double cost : {1.0, 3.0, 30.0, 1000.0}) {
        CAPTURE(cost);
        Simulation slow;
        slow.run(2, cost, 0.15);
        CHECK(slow.status("adapted_share") / (0.6 / (cost - 0.15)) ==
              doctest::Approx(1).epsilon(0.05));
        CHECK(slow.most_backlog < 0.015);
        CHECK(slow.governor.take_overload() == 0);
    }
}

TEST_CASE("Governor adapts for as long as a slow switch to held taps and back takes")
{
    Simulation costly;
    costly.switch_time = 0.002;
    costly.run(4, 3, 0.15);
    // Half of the spare time adapts. With bursts of 128 samples it would be a tenth.
    CHECK(costly.status("adapted_share") > 0.8 * 0.3 / (3 - 0.15));
    CHECK(costly.most_backlog < 0.05);
}

TEST_CASE("Governor leaves a slow caller more time, but not for ever after a pause")
{
    Simulation crowded;
    crowded.overhead = 0.4;
    crowded.run(1, 3, 0.15);
    CHECK(crowded.status("load") == doctest::Approx(0.61).epsilon(0.02));
    CHECK(crowded.most_backlog < 0.04); // at a load of 0.75 it would be 0.15

    Simulation paused;
    paused.governor.between_calls(60);
    paused.run(4, 3, 0.15);
    CHECK(paused.status("load") == doctest::Approx(0.75).epsilon(0.02));
}

TEST_CASE("Governor takes a stall for no overload, and goes on adapting through it")
{
    Simulation stalled;
    stalled.run(0.1, 0.6, 0.1); // which leaves 5 ms in hand
    stalled.run(0.2, 0.6, 0.1, 0.01);
    CHECK(stalled.longest_hold < 0.002);
    stalled.run(1, 2, 0.1, 0.5);
    CHECK(stalled.governor.take_overload() == 0);
}

TEST_CASE("Governor says once what rate it can hold, and still adapts")
{
    Simulation hopeless;
    hopeless.run(0.5, 20, 4);
    const double rate = hopeless.governor.take_overload();
    CHECK(rate ==
          doctest::Approx(Simulation::rate / hopeless.status("load")).epsilon(0.03));
    CHECK(hopeless.status("adapted_share") > 0.01);
    hopeless.run(0.5, 20, 4);
    CHECK(hopeless.governor.take_overload() == 0);

    hopeless.governor.set_rate(Simulation::rate / 100);
    CHECK(!hopeless.governor.shedding());
}

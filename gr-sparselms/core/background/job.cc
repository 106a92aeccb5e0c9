#include "background/job.h"

#include "base/flush_denormals.h"

#include <cmath>
#include <condition_variable>
#include <sys/resource.h>
#include <thread>

namespace sparselms {

static thread_local const Job* current_job = nullptr;
const Job* Job::current() { return current_job; }

std::atomic<bool>& Job::interrupted()
{
    static thread_local std::atomic<bool> flag{false};
    return flag;
}

struct Job::Worker {
    const unsigned generation = ForkGuard::generation();
    std::mutex mutex;
    std::condition_variable wake;
    bool ending = false;
    std::thread thread;
};

Job::Job(Background& background, std::function<void()> work)
    : d_background(background), d_work(std::move(work))
{
    if (background.governor)
        spawn();
}

Job::~Job()
{
    // A forked child has its parent's Worker, but not the thread.
    if (!d_worker || d_worker->generation != ForkGuard::generation()) {
        static_cast<void>(d_worker.release());
        return;
    }
    cancel();
    std::unique_lock lock(d_worker->mutex);
    d_worker->ending = true;
    lock.unlock();
    d_worker->wake.notify_one();
    d_worker->thread.join();
}

void Job::spawn()
{
    auto worker = std::make_unique<Worker>();
    worker->thread = std::thread([this, &own = *worker] {
#ifdef __linux__ // where these are the thread's own: the foreground comes first
        const sched_param none{};
        pthread_setschedparam(pthread_self(), SCHED_BATCH, &none);
        setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + 5);
#endif
        for (const FlushDenormals flush;; run()) {
            std::unique_lock lock(own.mutex);
            own.wake.wait(lock, [&] { return own.ending || d_state == State::started; });
            if (own.ending)
                return;
        }
    });
    static_cast<void>(d_worker.release());
    d_worker = std::move(worker);
}

void Job::run()
{
    const ForkGuard guard;
    current_job = this;
    try {
        d_work();
    } catch (const std::bad_alloc&) {
        d_cancelled = d_background.out_of_memory = true;
    }
    if (interrupted())
        cancel();
    current_job = nullptr;
    d_state = State::ended;
}

template <class F>
void Job::pause(F meanwhile)
{
    if (!d_background.lock.held())
        return meanwhile();
    const ForkGuard guard;
    d_background.paused = true;
    d_background.lock.unlock();
    meanwhile();
    d_background.lock.lock();
    d_background.paused = false;
}

void Job::start()
{
    SPARSELMS_ASSERT(idle());
    d_cancelled = false;
    d_due = d_background.ticks + d_background.delay;
    d_state = State::started;
    d_signalled = false;
    if (!d_worker)
        pause([&] { run(); });
}

//! Wakes the worker, and waits for it for up to this time.
void Job::wait(double time)
{
    if (d_worker->generation != ForkGuard::generation())
        spawn();
    const auto signal = [&] { // it never blocks, and so may take several tries
        if (!d_signalled && (d_signalled = d_worker->mutex.try_lock())) {
            d_worker->mutex.unlock();
            d_worker->wake.notify_one();
        }
    };
    signal();
    constexpr double nap = 50e-6; // seconds
    if (!(time > 4 * nap))
        return;
    const double begun = steady_time();
    pause([&] {
        for (; d_state == State::started && steady_time() < begun + time - 2 * nap &&
               !ForkGuard::fork_waits();
             signal())
            std::this_thread::sleep_for(std::chrono::duration<double>(nap));
    });
    d_background.governor->waited(steady_time() - begun);
}

bool Job::finish()
{
    if (d_state == State::started)
        wait(INFINITY);
    d_due = 0;
    return collect();
}

bool Job::poll()
{
    if (d_state == State::started)
        wait(d_background.governor->time_in_hand());
    // A deferred change may freeze the taps, or replace them.
    if (d_state != State::ended || d_background.ticks < d_due ||
        !d_background.deferred.empty())
        return false;
    d_state = State::idle;
    return !d_cancelled;
}

} // namespace sparselms

// Solves and searches are jobs on a snapshot. docs/realtime.md has the design.
#pragma once

#include "background/governor.h"
#include "base/filter_lock.h"

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <optional>

namespace sparselms {

//! In seconds, from any start.
inline double steady_time()
{
    const auto now = std::chrono::steady_clock::now();
    return std::chrono::duration<double>(now.time_since_epoch()).count();
}

//! What the jobs of one filter share.
struct Background {
    explicit Background(bool realtime = false)
        : governor(realtime ? std::optional(Governor()) : std::nullopt)
    {
    }

    //! With a governor each job has a worker thread. Otherwise they run inline.
    std::optional<Governor> governor;
    //! For tests: a result comes this many ticks after its job's start.
    std::uint64_t delay = 0, ticks = 0;

    //! The foreground lets go of it while it runs a job or waits for one. It is then
    //! `paused` in the middle of a sample: others may read the filter, but their changes
    //! are `deferred` to the end of the run.
    FilterLock lock;
    bool paused = false;
    std::vector<std::function<void()>> deferred;

    std::atomic<bool> out_of_memory{false}; //!< a job has failed for that
};

//! Work that may take any time and memory. Its owner writes the snapshot only while it is
//! idle(), and reads the result after collect(). Declare it after all that the work uses.
class Job
{
public:
    Job(Background& background, std::function<void()> work);
    ~Job();

    bool idle() const { return d_state == State::idle; }
    void start();
    //! Makes it idle if the work has ended. True if that has left a result.
    bool collect() { return !idle() && poll(); }
    //! The same, but it waits for the end.
    bool finish();
    //! There will be no result, and the work may end early.
    void cancel() { d_cancelled = true; }

    //! The one that this thread is working on, or null.
    static const Job* current();
    //! While it is set, as by Ctrl-C, all of this thread's work is cancelled.
    static std::atomic<bool>& interrupted();
    static bool abandoned()
    {
        return interrupted() || (current() && current()->d_cancelled);
    }

private:
    enum class State { idle, started, ended };
    struct Worker;

    bool poll();
    void wait(double time);
    void run();
    void spawn();
    template <class F>
    void pause(F meanwhile);

    Background& d_background;
    const std::function<void()> d_work;
    std::atomic<State> d_state{State::idle};
    std::atomic<bool> d_cancelled{false};
    bool d_signalled = true; // the worker has heard of the start
    std::uint64_t d_due = 0; // in ticks
    std::unique_ptr<Worker> d_worker;
};

} // namespace sparselms

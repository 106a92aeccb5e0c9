#include "base/filter_lock.h"

#include <atomic>
#include <pthread.h>
#include <thread>

namespace sparselms {
namespace {

std::atomic<unsigned> guarded_threads, waiting_forks, forks;
thread_local unsigned depth;

void nap() { std::this_thread::sleep_for(std::chrono::microseconds(100)); }

[[maybe_unused]] const int registered = pthread_atfork(
    [] {
        for (++waiting_forks; guarded_threads > (depth > 0);)
            nap();
    },
    [] { --waiting_forks; },
    [] { waiting_forks = 0, guarded_threads = depth > 0, ++forks; });

} // namespace

void ForkGuard::enter()
{
    if (depth++ > 0)
        return;
    for (++guarded_threads; waiting_forks; ++guarded_threads)
        for (--guarded_threads; waiting_forks;)
            nap();
}

void ForkGuard::leave() { guarded_threads -= --depth == 0; }
bool ForkGuard::fork_waits() { return waiting_forks; }
unsigned ForkGuard::generation() { return forks; }

} // namespace sparselms

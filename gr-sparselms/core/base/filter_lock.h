#pragma once

#include <mutex>

namespace sparselms {

//! While any thread has one, fork() waits. So the child inherits no filter that is half
//! changed, and no lock that is held.
struct ForkGuard {
    ForkGuard() { enter(); }
    ~ForkGuard() { leave(); }
    ForkGuard(const ForkGuard&) = delete;

    static void enter();
    static void leave();
    static bool fork_waits();
    //! It is one more in a child than in its parent.
    static unsigned generation();
};

//! The mutex around a filter. Its holder cannot retake it ahead of a thread that is already
//! waiting, so that the stream and a busy setter cannot starve each other.
class FilterLock
{
public:
    void lock()
    {
        ForkGuard::enter();
        const std::lock_guard next_in_line(d_turnstile);
        d_mutex.lock();
        d_held = true;
    }
    void unlock()
    {
        d_held = false;
        d_mutex.unlock();
        ForkGuard::leave();
    }
    //! Only for its holder, or for a program with one thread.
    bool held() const { return d_held; }

private:
    std::mutex d_turnstile, d_mutex;
    bool d_held = false;
};

} // namespace sparselms

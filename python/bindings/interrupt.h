#pragma once

#include "background/job.h"

#include <csignal>

namespace sparselms::python {

//! While it lives, Ctrl-C also ends this thread's solves. Python cannot run its handler
//! until they have ended. Only Python's main thread may make one that is `wanted`.
class InterruptWatch
{
public:
    explicit InterruptWatch(bool wanted)
    {
        struct sigaction action{};
        if (!wanted || sigaction(SIGINT, nullptr, &action) || action.sa_flags & SA_SIGINFO)
            return;
        for (const auto handler : {SIG_DFL, SIG_IGN, &hear}) // the last, in a forked child
            if (action.sa_handler == handler)
                return;
        s_pythons = action;
        s_interrupted = &Job::interrupted();
        action.sa_handler = &hear;
        d_watching = sigaction(SIGINT, &action, nullptr) == 0;
    }
    InterruptWatch(const InterruptWatch&) = delete;

    ~InterruptWatch()
    {
        if (d_watching)
            sigaction(SIGINT, &s_pythons, nullptr);
        Job::interrupted() = false;
    }

private:
    static void hear(int number)
    {
        *s_interrupted = true;
        s_pythons.sa_handler(number);
    }

    static inline struct sigaction s_pythons;
    static inline std::atomic<bool>* s_interrupted;
    bool d_watching = false;
};

} // namespace sparselms::python

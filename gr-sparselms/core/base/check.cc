#include "base/check.h"

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace sparselms {

void assertion_failed(const char* condition, const char* file, int line)
{
    static std::atomic<bool> reported{false};
    if (!reported.exchange(true))
        std::fprintf(stderr, "sparselms: %s:%d: assertion failed: %s\n", file, line,
                     condition);
    if (std::getenv("SPARSELMS_ABORT"))
        std::abort();
}

} // namespace sparselms

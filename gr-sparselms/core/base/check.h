// Assertions: what the code itself guarantees. Users' input is checked where it comes in.
//
// They are compiled in with SPARSELMS_ASSERTIONS, as in a checkout. Keep them out of the
// loops over samples, since the benchmarks run on that build too.
#pragma once

namespace sparselms {

//! Under SPARSELMS_ABORT, which the tests set, it aborts. Otherwise it reports the first
//! failure and returns, so that a user's flowgraph goes on as it would without assertions.
[[gnu::cold]] void assertion_failed(const char* condition, const char* file, int line);

} // namespace sparselms

#ifdef SPARSELMS_ASSERTIONS
#define SPARSELMS_ASSERT(condition)                                                        \
    ((condition) ? void() : sparselms::assertion_failed(#condition, __FILE__, __LINE__))
#else
#define SPARSELMS_ASSERT(condition) void(sizeof(!(condition)))
#endif

// Chooses Highway's targets. Include it before any of Highway's own headers.
//
// A folder with SIMD code declares a table of kernels in its kernels.h. Its kernels.cc is
// compiled once for each target, and the table's best() picks one at run time.
#pragma once

#include "base/sample.h"

#include <string>
#include <tuple>
#include <vector>

// Scalable vectors (SVE, RVV) cannot be members of a struct, and the other x86 variants
// would add build time but no speed.
#ifndef SPARSELMS_X86 // a build for one machine names its best
#define SPARSELMS_X86 (HWY_AVX3 | HWY_AVX2 | HWY_SSE4)
#endif
#define HWY_DISABLED_TARGETS (~(SPARSELMS_X86 | SPARSELMS_NEON | SPARSELMS_PLAIN))

// Highway 0.16 has neither EMU128 nor interleaved loads.
#ifdef SPARSELMS_OLD_HIGHWAY
#define SPARSELMS_PLAIN HWY_SCALAR
#else
#define SPARSELMS_PLAIN (HWY_EMU128 | HWY_SCALAR)
#endif

// The NEON of 32-bit Arm has no float64. Highway 1.0.4 split NEON in two, and the lesser is
// the baseline of 64-bit Arm.
#if defined(__arm__)
#define SPARSELMS_NEON 0
#elif __has_include(<hwy/timer.h>)
#define SPARSELMS_NEON HWY_NEON_WITHOUT_AES
#else
#define SPARSELMS_NEON HWY_NEON
#endif

//! Ends a target's namespace, in which `table<S>` has been filled in.
#define SPARSELMS_TABLES(Table)                                                            \
    template <class... S>                                                                  \
    static constexpr std::tuple<Table<S>...> tables_of{table<S>...};                       \
    static const auto* tables() { return &tables_of<SPARSELMS_SAMPLES>; }

//! Defines Table<S>::best().
#define SPARSELMS_DISPATCH(Table)                                                          \
    namespace sparselms {                                                                  \
    HWY_EXPORT(tables);                                                                    \
    template <class S>                                                                     \
    const Table<S>& Table<S>::best()                                                       \
    {                                                                                      \
        return std::get<Table<S>>(*HWY_DYNAMIC_DISPATCH(tables)());                        \
    }                                                                                      \
    SPARSELMS_INSTANTIATE(Table);                                                          \
    }

// A large file is also compiled once for each sample type, which SPARSELMS_SAMPLES names.
#ifdef SPARSELMS_SAMPLES
#define SPARSELMS_INSTANTIATE(Table) template class Table<SPARSELMS_SAMPLES>
#else
#define SPARSELMS_INSTANTIATE SPARSELMS_FOR_FOUR_SAMPLES
#define SPARSELMS_SAMPLES float, double, std::complex<float>, std::complex<double>
#endif

namespace sparselms {

//! The instruction sets that are both built and supported here, best first; at least one.
std::vector<std::string> simd_targets();

//! For tests: filters made from now on use this target, or the best if it is empty.
void select_simd_target(const std::string& name);

} // namespace sparselms

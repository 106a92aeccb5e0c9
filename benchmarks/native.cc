// Loops that speed.py cannot time from Python.
#include "base/dispatch.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "native.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace benchmark::HWY_NAMESPACE {

//! Twelve independent chains, which hide the latency on any current processor.
double multiply_adds(long rounds)
{
    namespace hn = hwy::HWY_NAMESPACE;
    const hn::ScalableTag<float> d;
    volatile float seed = 0.5f;
    const auto factor = hn::Set(d, seed);
    hn::Vec<decltype(d)> chains[12];
    for (auto& chain : chains)
        chain = hn::Set(d, seed);
    for (long round = 0; round < rounds; ++round)
        _Pragma("GCC unroll 12") for (auto& chain : chains) chain =
            hn::MulAdd(chain, factor, factor);
    for (const auto& chain : chains)
        seed = hn::GetLane(hn::SumOfLanes(d, chain));
    return 12.0 * double(rounds) * double(hn::Lanes(d));
}

} // namespace benchmark::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#include <complex>

namespace benchmark {

HWY_EXPORT(multiply_adds);

//! Returns how many float32 multiply-adds it did.
extern "C" [[gnu::visibility("default")]] double peak(long rounds)
{
    return HWY_DYNAMIC_DISPATCH(multiply_adds)(rounds);
}

//! Drives liquid-dsp's eqlms_cccf through its push, execute and step functions.
extern "C" [[gnu::visibility("default")]] void liquid(void* const* functions, void* filter,
                                                      const std::complex<float>* x,
                                                      const std::complex<float>* d,
                                                      long count)
{
    using C = std::complex<float>;
    const auto push = reinterpret_cast<int (*)(void*, C)>(functions[0]);
    const auto execute = reinterpret_cast<int (*)(void*, C*)>(functions[1]);
    const auto step = reinterpret_cast<int (*)(void*, C, C)>(functions[2]);
    for (long k = 0; k < count; ++k) {
        C y;
        push(filter, x[k]);
        execute(filter, &y);
        step(filter, d[k], y);
    }
}

} // namespace benchmark
#endif

// Builds the kernel table for every SIMD target, and picks one at run time. This file is
// compiled once for each sample type, which SPARSELMS_SAMPLE names.
#include "simd/targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/kernels.cc"
#include <hwy/foreach_target.h>

#include "simd/beliefs-inl.h"
#include "simd/run-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S, std::size_t... R>
constexpr Kernels<S> make_table(std::index_sequence<R...>)
{
    return {
        Vectors<S>::lanes,
        {{{&pass<S, Rule(R), Order::direct>...},
          {&pass < S, Rule(R), looks_ahead(Rule(R)) ? Order::ahead : Order::direct > ...}}},
        &run<S, R...>,
        {&BeliefMath<S>::forecast, &BeliefMath<S>::correct, &BeliefMath<S>::revise},
        &dot<S>,
        &norm<S>,
        &shift<S>,
        &slide_dct<S>,
        &slide_dft<S>,
        &project<S>};
}

const Kernels<SPARSELMS_SAMPLE>* table()
{
    static constexpr auto kernels =
        make_table<SPARSELMS_SAMPLE>(std::make_index_sequence<rule_count>());
    return &kernels;
}

} // namespace
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sparselms {

HWY_EXPORT(table);

template <>
const Kernels<SPARSELMS_SAMPLE>& kernels()
{
    return *HWY_DYNAMIC_DISPATCH(table)();
}

} // namespace sparselms
#endif

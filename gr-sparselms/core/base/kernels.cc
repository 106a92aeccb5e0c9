#include "base/kernels.h"

#define HWY_TARGET_INCLUDE "base/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/spectra-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S, class T = Real<S>>
T dot(const T* a, const T* b, std::size_t count)
{
    using M = Vectors<T>;
    const auto add = [&](std::size_t i, auto sum) HWY_ATTR __attribute__((always_inline)) {
        return hn::MulAdd(M::get(a + i), hn::LoadU(typename M::D(), b + i), sum);
    };
    auto even = M::zero(), odd = even;
    std::size_t i = 0;
    for (; i + 2 * M::lanes <= count; i += 2 * M::lanes) {
        even = add(i, even);
        odd = add(i + M::lanes, odd);
    }
    return M::sum(hn::Add(i < count ? add(i, even) : even, odd));
}

template <class S, class T = Real<S>>
T norm(const Span<T>& span)
{
    using M = Vectors<S>;
    auto sum = M::zero();
    for (std::size_t i = 0; i < span.whole + span.partial; ++i) {
        const std::size_t j = i < span.whole ? i : span.listed[i - span.whole];
        sum = hn::Add(sum, M::norm(M::load(span.taps + j * M::stride)));
    }
    return M::sum(sum);
}

template <class S>
std::size_t count_finite(const S* x, const S* d, std::size_t count)
{
    using T = Real<S>;
    constexpr T safe = T(std::min(largest<T>, 1e150)); // its square is a finite double
    const auto *a = reinterpret_cast<const T*>(x), *b = reinterpret_cast<const T*>(d);
    hwy::MakeSigned<T> suspects = 0;
    for (std::size_t i = 0; i < count * (sizeof(S) / sizeof(T)); ++i)
        suspects += int(!(std::abs(a[i]) <= safe)) | !(std::abs(b[i]) <= safe);
    std::size_t good = suspects ? 0 : count;
    while (good < count && is_finite(x[good]) && is_finite(d[good]))
        ++good;
    return good;
}

template <class S>
constexpr BaseKernels<S> table{Vectors<S>::lanes,
                               SpectrumMath<Real<S>>::kernels,
                               &dot<S>,
                               &norm<S>,
                               &count_finite<S>,
                               [](TickLog& log, auto... samples) HWY_ATTR { log.record(samples...); }};

} // namespace
SPARSELMS_TABLES(BaseKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(BaseKernels)
#endif

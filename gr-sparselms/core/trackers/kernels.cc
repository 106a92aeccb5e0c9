#include "trackers/kernels.h"

#include "base/tick.h"

#include <algorithm>

#define HWY_TARGET_INCLUDE "trackers/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

// The last vector is filled up, so that a sample's rounding does not depend on its place.
template <class S, class M = Vectors<S>>
HWY_INLINE typename M::Z load(const S* from, std::size_t count)
{
    if (count >= M::lanes)
        return M::load_samples(from);
    S part[M::lanes]{};
    std::copy_n(from, count, part);
    return M::load_samples(part);
}

template <class S, class M = Vectors<S>>
HWY_INLINE void store(typename M::Z z, S* to, std::size_t count)
{
    if (count >= M::lanes)
        return M::store_samples(z, to);
    S part[M::lanes];
    M::store_samples(z, part);
    std::copy_n(part, count, to);
}

template <class S>
void turn_back(const S& first, const S* steps, S* rotations, S* targets, std::size_t count)
{
    using M = Vectors<S>;
    const typename M::Z base{M::all(std::real(first)), M::all(std::imag(first))};
    for (std::size_t i = 0; M::complex && i < count; i += M::lanes) {
        const auto rotation = M::product(base, load(steps + i, count - i));
        store(rotation, rotations + i, count - i);
        store(M::add_conjugate_product({M::zero(), M::zero()}, load(targets + i, count - i),
                                       rotation),
              targets + i, count - i);
    }
}

template <class S, class T = Real<S>>
void turn_on(SmallTurn<T>& loop, const S* errors, S* rotations, S* echoes,
             std::size_t count)
{
    using M = Vectors<S>;
    if constexpr (M::complex) {
        alignas(64) T powers[tick_length], pulls[tick_length], angles[tick_length]{};
        const auto unit = M::all(loop.per_power);
        for (std::size_t i = 0; i < count; i += M::lanes) {
            const auto echo = load(echoes + i, count - i), scaled = M::scale(echo, unit),
                       error = load(errors + i, count - i);
            const auto across =
                           hn::MulSub(error.im, scaled.re, hn::Mul(error.re, scaled.im)),
                       size = hn::MulAdd(echo.re, scaled.re, hn::Mul(echo.im, scaled.im));
            M::put(hn::Min(size, M::all(16)), powers + i);
            M::put(hn::MulAdd(hn::Max(hn::Min(across, M::all(2)), M::all(-2)),
                              M::all(loop.gain), M::all(loop.slope)),
                   pulls + i);
        }
        const hn::CappedTag<T, 1> one;
        auto angle = hn::Set(one, loop.angle);
        T sum = loop.echoes;
        for (std::size_t i = 0; i < count; ++i) {
            angles[i] = hn::GetLane(angle);
            angle = hn::MulAdd(angle, hn::Set(one, 1 - loop.gain * powers[i]),
                               hn::Set(one, pulls[i]));
            sum += powers[i];
        }
        loop.angle = hn::GetLane(angle);
        loop.echoes = sum;
        for (std::size_t i = 0; i < count; i += M::lanes) {
            const auto rotation =
                M::product(load(rotations + i, count - i), {M::all(1), M::get(angles + i)});
            store(rotation, rotations + i, count - i);
            store(M::product(load(echoes + i, count - i), rotation), echoes + i, count - i);
        }
    }
}

template <class S>
constexpr TrackerKernels<S> table{&turn_back<S>, &turn_on<S>};

} // namespace
SPARSELMS_TABLES(TrackerKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(TrackerKernels)
#endif

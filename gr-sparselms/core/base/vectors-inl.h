// Arithmetic on vectors of real or complex samples. Included once for each SIMD target.

#if defined(SPARSELMS_VECTORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_VECTORS_INL_H
#undef SPARSELMS_VECTORS_INL_H
#else
#define SPARSELMS_VECTORS_INL_H
#endif

#include "base/dispatch.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class S>
struct Vectors {
    using T = Real<S>;
    using D = hn::ScalableTag<T>;
    using V = hn::Vec<D>;

    static constexpr bool complex = is_complex<S>;
    static constexpr std::size_t lanes = hn::MaxLanes(D());
    static constexpr std::size_t stride = complex ? 2 * lanes : lanes;

    //! `im` is unused for real samples, and the compiler drops it.
    struct Z {
#if HWY_ARCH_ARM // GCC builds an implicit constructor for the wrong target, and NEON's need
                 // one
        HWY_INLINE Z() {}
        HWY_INLINE Z(V real, V imaginary) : re(real), im(imaginary) {}
#endif
        V re, im;
    };

    static HWY_INLINE V all(T value) { return hn::Set(D(), value); }
    static HWY_INLINE V zero() { return hn::Zero(D()); }
    static HWY_INLINE V get(const T* from) { return hn::Load(D(), from); }
    static HWY_INLINE void put(V v, T* to) { hn::Store(v, D(), to); }

#if HWY_TARGET == HWY_SCALAR
    static HWY_INLINE T sum(V v) { return hn::GetLane(v); }
    static HWY_INLINE std::pair<T, T> sum(Z z)
    {
        return {sum(z.re), complex ? sum(z.im) : 0};
    }
#else
    static HWY_INLINE T sum(V v)
    {
        const auto [even, odd] = sum_pairs(D(), v);
        return even + odd;
    }

    //! Adds up the real and the imaginary parts side by side, in one register.
    static HWY_INLINE std::pair<T, T> sum(Z z)
    {
        if constexpr (!complex)
            return {sum(z.re), 0};
        return sum_pairs(D(), hn::Add(hn::InterleaveLower(D(), z.re, z.im),
                                      hn::InterleaveUpper(D(), z.re, z.im)));
    }

    template <class Tag>
    static HWY_INLINE std::pair<T, T> sum_pairs(Tag tag, hn::Vec<Tag> v)
    {
        if constexpr (hn::MaxLanes(Tag()) > 2) {
            const hn::Half<Tag> half;
            return sum_pairs(half, hn::Add(hn::LowerHalf(half, v), hn::UpperHalf(half, v)));
        } else {
            return {hn::GetLane(v), hn::GetLane(hn::Reverse(tag, v))};
        }
    }
#endif

    static HWY_INLINE Z load(const T* from)
    {
        return {get(from), complex ? get(from + lanes) : zero()};
    }

    static HWY_INLINE void store(Z z, T* to)
    {
        put(z.re, to);
        if constexpr (complex)
            put(z.im, to + lanes);
    }

    //! Takes the lanes of a and b by turns: the first half into a, and the rest into b.
    static HWY_INLINE void zip([[maybe_unused]] V& a, [[maybe_unused]] V& b)
    {
#if HWY_TARGET == HWY_AVX2 // whose table lookups are slow
        const V lower = hn::InterleaveLower(D(), a, b),
                upper = hn::InterleaveUpper(D(), a, b);
        a = hn::ConcatLowerLower(D(), upper, lower);
        b = hn::ConcatUpperUpper(D(), upper, lower);
#elif HWY_TARGET != HWY_SCALAR
        alignas(64) static constexpr hwy::MakeSigned<T> twice[32]{
            0, 0, 1, 1, 2,  2,  3,  3,  4,  4,  5,  5,  6,  6,  7,  7,
            8, 8, 9, 9, 10, 10, 11, 11, 12, 12, 13, 13, 14, 14, 15, 15};
        const auto part = [&](std::size_t half) HWY_ATTR __attribute__((always_inline)) {
            const auto indices = hn::SetTableIndices(D(), twice + half * lanes);
            return hn::OddEven(hn::TableLookupLanes(b, indices),
                               hn::TableLookupLanes(a, indices));
        };
        const V lower = part(0);
        b = part(1);
        a = lower;
#endif
    }
    static HWY_INLINE void unzip([[maybe_unused]] V& a, [[maybe_unused]] V& b)
    {
#if HWY_TARGET != HWY_SCALAR
        const V even = hn::ConcatEven(D(), b, a);
        b = hn::ConcatOdd(D(), b, a);
        a = even;
#endif
    }

    //! These two are for a vector's worth of plain samples, which need not be aligned.
    static HWY_INLINE Z load_samples(const S* from)
    {
        const auto* parts = reinterpret_cast<const T*>(from);
        if constexpr (!complex)
            return {hn::LoadU(D(), parts), zero()};
#ifdef SPARSELMS_OLD_HIGHWAY
        Z z{hn::LoadU(D(), parts), hn::LoadU(D(), parts + lanes)};
        unzip(z.re, z.im);
#else
        Z z{zero(), zero()};
        hn::LoadInterleaved2(D(), parts, z.re, z.im);
#endif
        return z;
    }
    static HWY_INLINE void store_samples(Z z, S* to)
    {
        auto* parts = reinterpret_cast<T*>(to);
        if constexpr (!complex)
            return hn::StoreU(z.re, D(), parts);
#ifdef SPARSELMS_OLD_HIGHWAY
        zip(z.re, z.im);
        hn::StoreU(z.re, D(), parts);
        hn::StoreU(z.im, D(), parts + lanes);
#else
        hn::StoreInterleaved2(z.re, z.im, D(), parts);
#endif
    }

    //! to = (x, from[0], from[1], ...)
    static HWY_INLINE void shift(T* to, const T* from, const S& x)
    {
#if HWY_TARGET == HWY_SCALAR
        static_cast<void>(from);
        store({all(std::real(x)), all(std::imag(x))}, to);
#else
        alignas(64) static constexpr hwy::MakeSigned<T> previous[16]{
            0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14};
        const auto indices = hn::SetTableIndices(D(), previous);
        const auto first = hn::FirstN(D(), 1);
        const Z z = load(from);
        store(
            {hn::IfThenElse(first, all(std::real(x)), hn::TableLookupLanes(z.re, indices)),
             hn::IfThenElse(first, all(std::imag(x)), hn::TableLookupLanes(z.im, indices))},
            to);
#endif
    }

    static HWY_INLINE Z add(Z a, Z b) { return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)}; }
    static HWY_INLINE Z scale(Z z, V by) { return {hn::Mul(z.re, by), hn::Mul(z.im, by)}; }

    static HWY_INLINE Z minus(Z a, Z b)
    {
        return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
    }
    static HWY_INLINE Z add_scaled(Z to, Z z, V by)
    {
        return {hn::MulAdd(z.re, by, to.re), hn::MulAdd(z.im, by, to.im)};
    }

    static HWY_INLINE Z product(Z a, Z b)
    {
        if constexpr (!complex)
            return {hn::Mul(a.re, b.re), a.im};
        return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
                hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
    }

    //! to + a b
    static HWY_INLINE Z add_product(Z to, Z a, Z b)
    {
        if constexpr (!complex)
            return {hn::MulAdd(a.re, b.re, to.re), to.im};
        return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, to.re)),
                hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, to.im))};
    }

    //! to + a conj(b)
    static HWY_INLINE Z add_conjugate_product(Z to, Z a, Z b)
    {
        if constexpr (!complex)
            return {hn::MulAdd(a.re, b.re, to.re), to.im};
        return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, to.re)),
                hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, to.im))};
    }

    static HWY_INLINE V norm(Z z)
    {
        const V square = hn::Mul(z.re, z.re);
        return complex ? hn::MulAdd(z.im, z.im, square) : square;
    }

    //! 1 / sqrt(v), finite at zero. For float32 it is the processor's estimate, good to 12
    //! bits on x86 and 8 on NEON. It only ever scales a penalty or a tap's share of the
    //! step.
    static HWY_INLINE V inverse_root(V v)
    {
        if constexpr (sizeof(T) == 4)
            return hn::ApproximateReciprocalSqrt(hn::Add(v, all(T(1e-36))));
        else
            return hn::Div(all(1), hn::Sqrt(hn::Add(v, all(T(1e-300)))));
    }

    //! |z|, and for complex samples its reciprocal.
    struct Size {
        V magnitude, inverse;
    };

    static HWY_INLINE Size size(Z z)
    {
        if constexpr (!complex)
            return {hn::Abs(z.re), zero()};
        const V square = norm(z), inverse = inverse_root(square);
        return {hn::Mul(square, inverse), inverse};
    }

    //! z - force sgn(z), for a force that is not negative
    static HWY_INLINE Z attract(Z z, Size size, V force)
    {
        if constexpr (!complex)
            return {hn::Sub(z.re, hn::IfThenZeroElse(hn::Eq(z.re, zero()),
                                                     hn::CopySignToAbs(force, z.re))),
                    z.im};
        const V share = hn::Mul(force, size.inverse);
        return {hn::NegMulAdd(share, z.re, z.re), hn::NegMulAdd(share, z.im, z.im)};
    }
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

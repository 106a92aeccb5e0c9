// SpectrumKernels. Included once for each SIMD target.
//
// A signal is a polynomial, and its bins are its remainders by z - each root of unity.
// Block b of a level holds the remainder by z^(2m) - w[b]^2. With a its lower half and c
// its upper, a + w[b] c and a - w[b] c are those by z^m -+ w[b]: blocks 2b and 2b + 1 of
// the next level.

#if defined(SPARSELMS_SPECTRA_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_SPECTRA_INL_H
#undef SPARSELMS_SPECTRA_INL_H
#else
#define SPARSELMS_SPECTRA_INL_H
#endif

#include "base/kernels.h"
#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

template <class T>
struct SpectrumMath {
    using M = Vectors<std::complex<T>>;
    using D = typename M::D;
    using V = typename M::V;
    using Z = typename M::Z;
    using Root = std::complex<T>;

    static void forward(const Roots<T>& roots, const Root* samples, T* bins,
                        std::size_t vectors)
    {
        two_levels<true, true>(roots.blocks, reinterpret_cast<const T*>(samples), bins,
                               vectors, 0, 1);
        lower_levels<true>(roots, bins, vectors, 0);
    }

    static void backward(const Roots<T>& roots, T* bins, std::size_t vectors)
    {
        lower_levels<false>(roots, bins, vectors, 0);
        two_levels<false, true>(roots.blocks, bins, bins, vectors, 0, 1);
    }

    template <bool conjugated>
    static void multiply(T* result, T kept, T weight, const T* a, const T* b,
                         std::size_t vectors)
    {
        const Z zero{M::zero(), M::zero()};
        for (std::size_t at = 0; at < vectors * M::stride; at += M::stride) {
            const Z sum = kept ? M::scale(M::load(result + at), M::all(kept)) : zero,
                    first = M::scale(M::load(a + at), M::all(weight));
            M::store(conjugated ? M::add_conjugate_product(sum, first, M::load(b + at))
                                : M::add_product(sum, first, M::load(b + at)),
                     result + at);
        }
    }

    static void sum_products(T* result, const T* const* a, const T* const* b,
                             std::size_t terms, std::size_t vectors)
    {
        // A few terms at a time, so that the processor can prefetch each.
        constexpr std::size_t most_terms = 4;
        for (std::size_t first = 0; first < std::max<std::size_t>(terms, 1);
             first += most_terms)
            for (std::size_t at = 0; at < vectors * M::stride; at += 4 * M::stride) {
                Z sums[4];
                _Pragma("GCC unroll 4") for (std::size_t j = 0; j < 4; ++j) sums[j] =
                    first ? M::load(result + at + j * M::stride) : Z{M::zero(), M::zero()};
                for (std::size_t k = first; k < std::min(first + most_terms, terms); ++k)
                    _Pragma("GCC unroll 4") for (std::size_t j = 0; j < 4; ++j) sums[j] =
                        M::add_product(sums[j], M::load(a[k] + at + j * M::stride),
                                       M::load(b[k] + at + j * M::stride));
                _Pragma("GCC unroll 4") for (std::size_t j = 0; j < 4; ++j)
                    M::store(sums[j], result + at + j * M::stride);
            }
    }

    static constexpr SpectrumKernels<T> kernels{
        &forward, &backward, {&multiply<false>, &multiply<true>}, &sum_products};

private:
    static constexpr std::size_t lane_levels = hwy::FloorLog2(M::lanes);
    //! So many vectors are taken level by level, and stay in the first cache.
    static constexpr std::size_t leaf = 64;

    static HWY_INLINE Z all(const Root& w) { return {M::all(w.real()), M::all(w.imag())}; }

    template <bool forward, bool by_one = false>
    static HWY_INLINE void butterfly(Z& a, Z& c, Z w)
    {
        if constexpr (by_one) {
            const Z gap = M::minus(a, c);
            a = M::add(a, c);
            c = gap;
        } else if constexpr (forward) {
            const Z sum = M::add_product(a, c, w);
            c = {hn::MulSub(M::all(2), a.re, sum.re), hn::MulSub(M::all(2), a.im, sum.im)};
            a = sum;
        } else {
            const Z gap = M::minus(a, c);
            a = M::add(a, c);
            c = {hn::MulAdd(gap.im, w.im, hn::Mul(gap.re, w.re)),
                 hn::NegMulAdd(gap.re, w.im, hn::Mul(gap.im, w.re))};
        }
    }

    //! Two levels of `count` blocks from `block` on, each of this many vectors. The `top`
    //! ones take or give plain samples, and their first root is 1.
    template <bool forward, bool top = false>
    static HWY_INLINE void two_levels(const Root* roots, const T* from, T* to,
                                      std::size_t vectors, std::size_t block,
                                      std::size_t count)
    {
        const std::size_t quarter = vectors / 4 * M::stride;
        for (std::size_t at = 0; count > 0; --count, ++block, at += 3 * quarter) {
            const Z w = all(roots[block]), low = all(roots[2 * block]),
                    high = all(roots[2 * block + 1]);
            for (const std::size_t end = at + quarter; at < end; at += M::stride) {
                Z z[4];
                _Pragma("GCC unroll 4") for (std::size_t i = 0; i < 4; ++i)
                {
                    const T* own = from + at + i * quarter;
                    z[i] = top && forward
                               ? M::load_samples(reinterpret_cast<const Root*>(own))
                               : M::load(own);
                }
                if constexpr (forward) {
                    butterfly<true, top>(z[0], z[2], w);
                    butterfly<true, top>(z[1], z[3], w);
                }
                butterfly<forward, top>(z[0], z[1], low);
                butterfly<forward>(z[2], z[3], high);
                if constexpr (!forward) {
                    butterfly<false, top>(z[0], z[2], w);
                    butterfly<false, top>(z[1], z[3], w);
                }
                _Pragma("GCC unroll 4") for (std::size_t i = 0; i < 4; ++i)
                {
                    T* own = to + at + i * quarter;
                    top && !forward ? M::store_samples(z[i], reinterpret_cast<Root*>(own))
                                    : M::store(z[i], own);
                }
            }
        }
    }

    //! Brings the halves of each block within two vectors side by side, or undoes that.
    template <bool forward>
    static HWY_INLINE void shuffle(V& a, V& b)
    {
        forward ? M::zip(a, b) : M::unzip(a, b);
    }

    //! The levels within a vector, for `count` pairs of them.
    template <bool forward>
    static HWY_INLINE void last_levels(const Roots<T>& roots, T* data, std::size_t pair,
                                       std::size_t count)
    {
        constexpr std::size_t group = 4; // pairs, whose chains overlap
        const T* own = roots.lanes + pair * lane_levels * M::stride;
        for (; count > 0; count -= group, own += group * lane_levels * M::stride) {
            Z z[2 * group];
            _Pragma("GCC unroll 8") for (std::size_t i = 0; i < 2 * group; ++i) z[i] =
                M::load(data + i * M::stride);
            _Pragma("GCC unroll 4") for (std::size_t step = 0; step != lane_levels; ++step)
            {
                const std::size_t level = forward ? step : lane_levels - 1 - step;
                _Pragma("GCC unroll 4") for (std::size_t i = 0; i < group; ++i)
                {
                    const Z w = M::load(own + (i * lane_levels + level) * M::stride);
                    Z &a = z[2 * i], &c = z[2 * i + 1];
                    if constexpr (!forward)
                        butterfly<false>(a, c, w);
                    shuffle<forward>(a.re, c.re);
                    shuffle<forward>(a.im, c.im);
                    if constexpr (forward)
                        butterfly<true>(a, c, w);
                }
            }
            _Pragma("GCC unroll 8") for (std::size_t i = 0; i < 2 * group;
                                         ++i, data += M::stride) M::store(z[i], data);
        }
    }

    template <bool forward>
    static HWY_INLINE void transform_leaf(const Roots<T>& roots, T* data,
                                          std::size_t vectors, std::size_t block)
    {
        const std::size_t levels = hwy::Num0BitsBelowLS1Bit_Nonzero64(vectors),
                          pairs = vectors / 2;
        if constexpr (!forward)
            last_levels<false>(roots, data, block * pairs, pairs);
        for (std::size_t step = 2; step < levels; step += 2) {
            const std::size_t level = forward ? step : (levels + 1) / 2 * 2 - step;
            if (level + 1 < levels)
                two_levels<forward>(roots.blocks, data, data, vectors >> level,
                                    block << level, std::size_t(1) << level);
            for (std::size_t i = 0; level + 1 == levels && i < pairs; ++i) {
                T* const at = data + 2 * i * M::stride;
                Z a = M::load(at), c = M::load(at + M::stride);
                butterfly<forward>(a, c, all(roots.blocks[block * pairs + i]));
                M::store(a, at);
                M::store(c, at + M::stride);
            }
        }
        if constexpr (forward)
            last_levels<true>(roots, data, block * pairs, pairs);
    }

    //! All of a block's levels but the first two.
    template <bool forward>
    static void lower_levels(const Roots<T>& roots, T* data, std::size_t vectors,
                             std::size_t block)
    {
        if (vectors <= leaf)
            return transform_leaf<forward>(roots, data, vectors, block);
        vectors /= 4;
        for (std::size_t own = 4 * block; own < 4 * block + 4;
             ++own, data += vectors * M::stride) {
            if constexpr (forward)
                two_levels<true>(roots.blocks, data, data, vectors, own, 1);
            lower_levels<forward>(roots, data, vectors, own);
            if constexpr (!forward)
                two_levels<false>(roots.blocks, data, data, vectors, own, 1);
        }
    }
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

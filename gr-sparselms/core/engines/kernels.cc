#include "engines/kernels.h"

#include <algorithm>
#include <tuple>

#define HWY_TARGET_INCLUDE "engines/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S, bool multiplying>
void update(double* matrix, std::size_t vectors, double sign, const double* v,
            const double* u, double* product)
{
    using M = Vectors<Wide<S>>;
    using Z = typename M::Z;
    constexpr std::size_t lanes = M::lanes, stride = M::stride;
    const Z none{M::zero(), M::zero()};
    const auto entry = [](const double* at) HWY_ATTR {
        return Z{M::all(*at), M::complex ? M::all(at[M::lanes]) : M::zero()};
    };
    for (std::size_t at = 0; multiplying && at < vectors * stride; at += stride)
        M::store(none, product + at);
    for (std::size_t left = 0; left < vectors * stride; left += stride) {
        Z row = M::scale(M::load(v + left), M::all(-sign)), sum = none, mirrored[lanes];
        for (std::size_t j = 0; j < lanes; ++j, matrix += stride) {
            const Z other = entry(v + left + j);
            Z p = M::load(matrix);
            p.re = hn::MulAdd(row.re, other.re, p.re);
            if constexpr (M::complex) {
                p.re = hn::MulAdd(row.im, other.im, p.re);
                // Not fused, so that the transposed entry rounds alike.
                p.im = hn::Add(
                    p.im, hn::Sub(hn::Mul(row.im, other.re), hn::Mul(row.re, other.im)));
            }
            M::store(p, matrix);
            if constexpr (multiplying)
                sum = M::add_conjugate_product(sum, p, entry(u + left + j));
            mirrored[j] = none;
        }
        for (std::size_t top = left + stride; top < vectors * stride; top += stride) {
            row = M::scale(M::load(v + top), M::all(-sign));
            const Z input = multiplying ? M::load(u + top) : none;
            Z below = multiplying ? M::load(product + top) : none;
            _Pragma("GCC unroll 8") for (std::size_t j = 0; j < lanes;
                                         ++j, matrix += stride)
            {
                const Z p =
                    M::add_conjugate_product(M::load(matrix), row, entry(v + left + j));
                M::store(p, matrix);
                if constexpr (multiplying) {
                    below = M::add_conjugate_product(below, p, entry(u + left + j));
                    mirrored[j] = M::add_product(mirrored[j], p, input);
                }
            }
            if constexpr (multiplying)
                M::store(below, product + top);
        }
        if constexpr (multiplying) {
            M::store(M::add(M::load(product + left), sum), product + left);
            _Pragma("GCC unroll 8") for (std::size_t j = 0; j < lanes; ++j)
            {
                const auto [re, im] = M::sum(mirrored[j]);
                product[left + j] += re;
                if constexpr (M::complex)
                    product[left + j + lanes] -= im;
            }
        }
    }
}

template <class S>
void add_scaled(double* to, const double* from, std::size_t vectors, const Wide<S>& factor)
{
    using M = Vectors<Wide<S>>;
    const typename M::Z by{M::all(std::real(factor)), M::all(std::imag(factor))};
    for (std::size_t at = 0; at < vectors * M::stride; at += M::stride)
        M::store(M::add_product(M::load(to + at), M::load(from + at), by), to + at);
}

template <class S, bool conjugating = false>
void filter(const Real<S>* taps, const Real<S>* u, std::size_t vectors, S& output)
{
    using M = Vectors<S>;
    typename M::Z sum{M::zero(), M::zero()};
    for (std::size_t at = 0; at < vectors * M::stride; at += M::stride)
        sum = conjugating
                  ? M::add_conjugate_product(sum, M::load(u + at), M::load(taps + at))
                  : M::add_product(sum, M::load(taps + at), M::load(u + at));
    const auto [re, im] = M::sum(sum);
    output = make_sample<S>(re, im);
}

template <class S>
void filter_segments(const Real<S>* taps, std::size_t count, std::size_t stride,
                     const S* newest, const std::uint32_t* starts, std::size_t segments,
                     S* outputs)
{
    using M = Vectors<S>;
    for (std::size_t k = 0; k < count; k += 2) { // in pairs, which share the loads of x
        const std::size_t other = std::min(k + 1, count - 1);
        const Real<S>*a = taps + k * stride, *b = taps + other * stride;
        typename M::Z first{M::zero(), M::zero()}, second = first;
        for (std::size_t j = 0; j < segments; ++j)
            for (std::size_t i = 0; i < 16; i += M::lanes, a += M::stride, b += M::stride) {
                const auto x = M::load_samples(newest - starts[j] - 15 + i);
                first = M::add_product(first, M::load(a), x);
                second = M::add_product(second, M::load(b), x);
            }
        outputs[k] = std::apply(make_sample<S>, M::sum(first));
        outputs[other] = std::apply(make_sample<S>, M::sum(second));
    }
}

template <class S>
constexpr EngineKernels<S> table{{&update<S, false>, &update<S, true>},
                                 &add_scaled<S>,
                                 &filter<Wide<S>>,
                                 &filter<Wide<S>, true>,
                                 &filter<S>,
                                 &filter_segments<S>};

} // namespace
SPARSELMS_TABLES(EngineKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(EngineKernels)
#endif

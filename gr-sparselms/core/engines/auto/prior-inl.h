// PriorKernels. Included once for each SIMD target.

#if defined(SPARSELMS_PRIOR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_PRIOR_INL_H
#undef SPARSELMS_PRIOR_INL_H
#else
#define SPARSELMS_PRIOR_INL_H
#endif

#include "base/vectors-inl.h"
#include "engines/auto/kernels.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

struct PriorMath {
    using M = Vectors<double>;
    using V = M::V;
    static constexpr std::size_t count = tuning::mixture_components;

    static HWY_INLINE V precision(const Mixture& m, std::size_t k, std::size_t at)
    {
        return hn::Div(M::all(1), hn::Add(M::all(m.variances[k]), M::get(m.noise + at)));
    }

    static void weigh(const Mixture& m, double nats)
    {
        for (std::size_t at = 0; at < m.taps; at += M::lanes) {
            const V size = hn::Mul(M::get(m.measured + at), M::all(nats)),
                    least = precision(m, count - 1, at);
            for (std::size_t k = 0; k < count; ++k) {
                const V own = precision(m, k, at),
                        odds = hn::Exp(M::D(), hn::Max(hn::Mul(size, hn::Sub(least, own)),
                                                       M::all(-100)));
                M::put(hn::Mul(odds, nats < 1 ? hn::Sqrt(own) : own),
                       m.likelihoods + k * m.row + at);
            }
        }
    }

    static PerComponent<double> count_members(const Mixture& m)
    {
        V members[count];
        std::fill_n(members, count, M::zero());
        for (std::size_t at = 0; at < m.taps; at += M::lanes) {
            V own[count], total = M::zero();
            for (std::size_t k = 0; k < count; ++k)
                total =
                    hn::Add(total, own[k] = hn::Mul(M::get(m.likelihoods + k * m.row + at),
                                                    M::all(m.shares[k])));
            const V each =
                hn::IfThenElseZero(hn::FirstN(M::D(), std::min(m.taps - at, M::lanes)),
                                   hn::Div(M::all(1), total));
            for (std::size_t k = 0; k < count; ++k) {
                own[k] = hn::Mul(own[k], each);
                M::put(own[k], m.chances + k * m.row + at);
                members[k] = hn::Add(members[k], own[k]);
            }
        }
        PerComponent<double> sums;
        for (std::size_t k = 0; k < count; ++k)
            sums[k] = M::sum(members[k]);
        return sums;
    }

    static void match(const Mixture& m, std::size_t neighbour, double* wanted)
    {
        for (std::size_t at = 0; at < m.taps; at += M::lanes) {
            V sum = M::zero(), total = sum;
            for (std::size_t k = 0; k < count; ++k) {
                const double* own = m.chances + k * m.row + at;
                const V nearby = hn::Add(hn::LoadU(M::D(), own - neighbour),
                                         hn::LoadU(M::D(), own + neighbour)),
                        weight =
                            hn::Mul(hn::Mul(M::get(m.likelihoods + k * m.row + at),
                                            precision(m, k, at)),
                                    hn::MulAdd(nearby, M::all(0.5), M::all(m.shares[k])));
                sum = hn::MulAdd(weight, M::all(m.variances[k]), sum);
                total = hn::Add(total, weight);
            }
            M::put(hn::Div(sum, total), wanted + at);
        }
    }

    static constexpr PriorKernels kernels{&weigh, &count_members, &match};
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

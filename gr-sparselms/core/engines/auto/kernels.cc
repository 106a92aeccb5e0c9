#include "engines/auto/kernels.h"

#define HWY_TARGET_INCLUDE "engines/auto/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

template <class S>
struct BeliefMath {
    using M = Vectors<S>;
    using T = Real<S>;
    using V = typename M::V;
    using Z = typename M::Z;
    static constexpr std::size_t count = hypotheses.size();

    template <bool whitened>
    static HWY_INLINE Forecast<T> sweep(const Beliefs<T>& b, const T* u, const T* x)
    {
        Z sum{M::zero(), M::zero()}, other_sum = sum, raw = sum, other_raw = sum;
        V variance = M::zero(), other_variance = variance;
        const auto visit = [&](std::size_t j, Z& own_sum, Z& own_raw,
                               V& own_variance) HWY_ATTR __attribute__((always_inline)) {
            const Z w = M::load(b.taps + j * M::stride), input = M::load(u + j * M::stride);
            own_sum = M::add_product(own_sum, w, input);
            own_variance =
                hn::MulAdd(M::get(b.variance + j * M::lanes), M::norm(input), own_variance);
            if constexpr (whitened)
                own_raw = M::add_product(own_raw, w, M::load(x + j * M::stride));
        };
        for (std::size_t j = 0; j + 1 < b.vectors; j += 2) {
            visit(j, sum, raw, variance);
            visit(j + 1, other_sum, other_raw, other_variance);
        }
        if (b.vectors % 2)
            visit(b.vectors - 1, sum, raw, variance);
        const auto own = M::sum(M::add(sum, other_sum));
        const auto plain = whitened ? M::sum(M::add(raw, other_raw)) : own;
        return {own.first, own.second, plain.first, plain.second,
                M::sum(hn::Add(variance, other_variance))};
    }

    static Forecast<T> forecast(const Beliefs<T>& b, const T* u, const T* x)
    {
        return u == x ? sweep<false>(b, u, x) : sweep<true>(b, u, x);
    }

    static void correct(const Beliefs<T>& b, const T* u, T gain_re, T gain_im, T precision)
    {
        const Z gain{M::all(gain_re), M::all(gain_im)};
        T *taps = b.taps, *information = b.information;
        const T *variance = b.variance, *end = u + b.vectors * M::stride;
        for (; u < end; u += M::stride, taps += M::stride, variance += M::lanes,
                        information += M::lanes) {
            const Z input = M::load(u);
            M::store(M::add_conjugate_product(M::load(taps), gain,
                                              M::scale(input, M::get(variance))),
                     taps);
            M::put(hn::MulAdd(M::norm(input), M::all(precision), M::get(information)),
                   information);
        }
    }

    //! About exp(-x), for x of at least 0.
    static HWY_INLINE V decay(V x)
    {
        V y = hn::Max(hn::NegMulAdd(x, M::all(T(1) / 64), M::all(1)), M::zero());
        for (int i = 0; i < 6; ++i)
            y = hn::Mul(y, y);
        return y;
    }

    static HWY_INLINE Z minus(Z a, Z b)
    {
        return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
    }
    static HWY_INLINE Z add_scaled(Z to, Z z, V by)
    {
        return {hn::MulAdd(z.re, by, to.re), hn::MulAdd(z.im, by, to.im)};
    }

    //! Each tap's move since the last revision amounts to one noisy measurement of it. A
    //! scalar Kalman filter for each hypothesis takes that in, and their mixture is the new
    //! tap.
    static Tally<T> revise(const Beliefs<T>& b, const Evidence<T>& evidence)
    {
        const V one = M::all(1), two = M::all(2), per_unit = M::all(1 / evidence.unit),
                surprise = M::all(evidence.surprise);
        const V sharpness = M::all((M::complex ? 1 : T(0.5)) / evidence.unit);
        V slope = M::zero(), curvature = slope, energy = slope, members[count];
        std::fill_n(members, count, slope);

        for (std::size_t j = 0; j < b.vectors; ++j) {
            const std::size_t at = j * M::stride, lane = j * M::lanes;
            const V mask = M::get(b.mask + lane),
                    variance = hn::Max(M::get(b.variance + lane), M::all(least_variance));
            const V information = hn::Add(M::get(b.information + lane), M::all(T(1e-10)));
            const Z anchor = M::load(b.anchor + at), momentum = M::load(b.momentum + at);

            // The tap has covered 1 - exp(-a) of the way to the measurement.
            const V a = hn::Mul(variance, information);
            const V series =
                hn::MulAdd(a, hn::MulAdd(a, M::all(T(1) / 6), M::all(T(0.5))), one);
            const V stretch = hn::Add(one, hn::Div(one, hn::Mul(a, series))),
                    covered = hn::Div(one, stretch);
            const Z offset = M::scale(minus(M::load(b.taps + at), anchor), stretch),
                    measured = M::add(anchor, offset);
            const V noise =
                hn::Mul(hn::Mul(surprise, variance), hn::Sub(stretch, M::all(T(0.5))));

            const V weight = hn::Div(per_unit, hn::MulAdd(surprise, variance, noise));
            const Z weighed = M::scale(momentum, weight);
            slope = hn::Add(
                slope,
                M::add_conjugate_product({M::zero(), M::zero()}, weighed, offset).re);
            curvature = hn::MulAdd(M::norm(momentum), weight, curvature);

            T* const bank = b.bank + j * count * entry;
            V misfit[count], chance[count], best = M::all(std::numeric_limits<T>::max());
            for (std::size_t k = 0; k < count; ++k) {
                T* own = bank + k * entry;
                const V spread =
                    hn::Add(M::get(own + M::stride), M::all(evidence.drift[k]));
                const V precision = hn::Div(one, hn::Add(spread, noise)),
                        gain = hn::Mul(spread, precision), fit = hn::Mul(noise, precision);
                const Z mean = M::load(own), innovation = minus(measured, mean);
                M::store(add_scaled(mean, innovation, gain), own);
                M::put(hn::Mul(gain, noise), own + M::stride);
                misfit[k] =
                    hn::Min(hn::Mul(hn::Mul(M::norm(innovation), sharpness), precision),
                            M::all(T(1e30)));
                best = hn::Min(best, misfit[k]);
                chance[k] = hn::Mul(M::get(own + M::stride + M::lanes),
                                    M::complex ? fit : hn::Sqrt(fit));
            }
            V likeliest = M::all(std::numeric_limits<T>::min()), total = likeliest;
            for (std::size_t k = 0; k < count; ++k) {
                chance[k] = hn::Mul(chance[k], decay(hn::Sub(misfit[k], best)));
                likeliest = hn::Max(likeliest, chance[k]);
            }
            const V rescale = hn::Div(one, likeliest);
            for (std::size_t k = 0; k < count; ++k) {
                // No hypothesis is ruled out for good, and half of the prior comes from the
                // neighbours.
                const V likelihood = hn::Mul(chance[k], rescale);
                M::put(hn::Max(likelihood, M::all(T(1e-5))),
                       bank + k * entry + M::stride + M::lanes);
                const T* own = b.chances + k * b.row + lane;
                const V nearby = hn::Add(hn::LoadU(typename M::D(), own - b.neighbour),
                                         hn::LoadU(typename M::D(), own + b.neighbour));
                chance[k] = hn::Mul(likelihood, hn::MulAdd(nearby, M::all(T(0.5)),
                                                           M::all(evidence.prior[k])));
                total = hn::Add(total, chance[k]);
            }
            const V share = hn::Div(mask, total);
            Z tap{M::zero(), M::zero()};
            for (std::size_t k = 0; k < count; ++k) {
                chance[k] = hn::Mul(chance[k], share);
                M::put(chance[k], b.new_chances + k * b.row + lane);
                members[k] = hn::Add(members[k], chance[k]);
                tap = add_scaled(tap, M::load(bank + k * entry), chance[k]);
            }
            V posterior = M::zero(), drift = posterior;
            for (std::size_t k = 0; k < count; ++k) {
                const T* own = bank + k * entry;
                posterior = hn::MulAdd(chance[k],
                                       hn::MulAdd(M::norm(minus(M::load(own), tap)),
                                                  per_unit, M::get(own + M::stride)),
                                       posterior);
                drift = hn::MulAdd(chance[k], M::all(evidence.drift[k]), drift);
            }
            // Half of the coming drift, or for a fast tap what sample-by-sample tracking
            // leaves of it.
            posterior = hn::Add(
                posterior,
                hn::Div(drift, hn::Add(two, hn::Sqrt(hn::Mul(drift, information)))));
            energy = hn::Add(energy, hn::MulAdd(M::norm(tap), per_unit, posterior));

            M::store(add_scaled(minus(tap, anchor), momentum, hn::Sub(one, covered)),
                     b.momentum + at);
            M::store(tap, b.taps + at);
            M::store(tap, b.anchor + at);
            M::put(hn::MulAdd(mask, M::all(least_variance), posterior), b.variance + lane);
            M::put(M::zero(), b.information + lane);
        }
        const T freedom = M::complex ? 2 : 1;
        Tally<T> tally{
            freedom * M::sum(slope), freedom * M::sum(curvature), M::sum(energy), {}};
        for (std::size_t k = 0; k < count; ++k)
            tally.members[k] = M::sum(members[k]);
        return tally;
    }

private:
    static constexpr std::size_t entry = M::stride + 2 * M::lanes;
    //! A tap must move a little, or nothing can be learnt of it.
    static constexpr T least_variance = T(1e-14);
};

template <class S>
constexpr AutoKernels<S> table{
    {&BeliefMath<S>::forecast, &BeliefMath<S>::correct, &BeliefMath<S>::revise}};

} // namespace
SPARSELMS_TABLES(AutoKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(AutoKernels)
#endif

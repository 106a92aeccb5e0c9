// KalmanBankKernels. Included once for each SIMD target.

#if defined(SPARSELMS_KALMAN_BANK_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_KALMAN_BANK_INL_H
#undef SPARSELMS_KALMAN_BANK_INL_H
#else
#define SPARSELMS_KALMAN_BANK_INL_H
#endif

#include "base/vectors-inl.h"
#include "engines/auto/kernels.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

template <class S>
struct KalmanBankMath {
    using M = Vectors<S>;
    using T = Real<S>;
    using V = typename M::V;
    using Z = typename M::Z;

    template <bool whitened, bool ramping>
    static HWY_INLINE void sweep(const KalmanBank<T> b, const Correction<T>& correction,
                                 const T* before, T time, const T* u, const T* x,
                                 Forecast<T>& result)
    {
        const Z gain{M::all(correction.re), M::all(correction.im)};
        const V precision = M::all(correction.precision), elapsed = M::all(time);
        Z sum{M::zero(), M::zero()}, raw = sum;
        V uncertainty = M::zero();
        for (std::size_t j = 0; j < b.vectors; ++j) {
            const std::size_t at = j * M::stride, lane = j * M::lanes;
            const Z old = M::load(before + at), input = M::load(u + at),
                    gradient =
                        M::add_conjugate_product(M::load(b.gradient + at), gain, old);
            const V variance = M::get(b.variance + lane);
            M::store(gradient, b.gradient + at);
            M::put(hn::MulAdd(M::norm(old), precision, M::get(b.information + lane)),
                   b.information + lane);
            Z w = M::load(b.anchor + at);
            if constexpr (ramping)
                w = M::add_scaled(w, M::load(b.rate + at), elapsed);
            w = M::add_scaled(w, gradient, variance);
            sum = M::add_product(sum, w, input);
            uncertainty = hn::MulAdd(variance, M::norm(input), uncertainty);
            if constexpr (whitened)
                raw = M::add_product(raw, w, M::load(x + at));
        }
        const auto own = M::sum(sum), plain = whitened ? M::sum(raw) : own;
        result = {own.first, own.second, plain.first, plain.second, M::sum(uncertainty)};
    }

    static void forecast(const KalmanBank<T>& b, const Correction<T>& correction,
                         const T* before, T time, const T* u, const T* x,
                         Forecast<T>& result)
    {
        if (u == x && time == 0)
            sweep<false, false>(b, correction, before, time, u, x, result);
        else if (u == x)
            sweep<false, true>(b, correction, before, time, u, x, result);
        else if (time == 0)
            sweep<true, false>(b, correction, before, time, u, x, result);
        else
            sweep<true, true>(b, correction, before, time, u, x, result);
    }

    static Measured<T> measure(const KalmanBank<T>& b, T period, T per_unit, const T* u)
    {
        const V one = M::all(1), half = M::all(T(0.5));
        V all_information = M::zero(), all_variance = M::zero(), gain = M::zero(),
          scatter = M::zero(), input = M::zero();
        Z effect{M::zero(), M::zero()};
        for (std::size_t j = 0; j < b.vectors; ++j) {
            const std::size_t at = j * M::stride, lane = j * M::lanes;
            const V mask = M::get(b.mask + lane), variance = M::get(b.variance + lane),
                    information = hn::Add(M::get(b.information + lane), M::all(T(1e-10)));
            const Z gradient = M::load(b.gradient + at), rate = M::load(b.rate + at),
                    middle =
                        M::add_scaled(M::load(b.anchor + at), rate, M::all(period / 2));

            // The tap has covered 1 - exp(-a) of the way; this is about a / (1 - exp(-a)).
            const V a = hn::Mul(variance, information),
                    stretch = hn::Add(
                        a, hn::Div(one, hn::MulAdd(a, hn::MulAdd(a, M::all(T(1) / 6), half),
                                                   one)));
            const Z offset = M::scale(gradient, hn::Div(stretch, information));
            const V noise = hn::Div(hn::NegMulAdd(half, a, stretch), information);
            M::store(M::add(middle, offset), b.gradient + at);
            M::put(noise, b.information + lane);
            M::store(M::add_scaled(M::add_scaled(middle, rate, M::all(period / 2)),
                                   gradient, variance),
                     b.anchor + at);

            all_information = hn::MulAdd(mask, information, all_information);
            all_variance = hn::Add(all_variance, variance);
            gain = hn::MulAdd(a, variance, gain);
            scatter = hn::MulAdd(mask,
                                 hn::Div(hn::Mul(M::norm(offset), M::all(per_unit)),
                                         hn::Add(noise, variance)),
                                 scatter);
            effect = M::add_product(effect, M::load(b.move + at), M::load(u + at));
            input = hn::MulAdd(mask, M::norm(M::load(u + at)), input);
        }
        const auto [re, im] = M::sum(effect);
        return {M::sum(all_information),
                M::sum(all_variance),
                M::sum(gain),
                M::sum(scatter),
                re,
                im,
                M::sum(input)};
    }

    static void open(const KalmanBank<T>& b)
    {
        std::fill_n(b.bank, b.vectors * bank_stride, T(0));
        for (std::size_t j = 0; j < b.vectors; ++j)
            for (std::size_t k = 0; k < count; ++k) {
                const Filter filter(b, j, k);
                M::put(M::all(T(tuning::hypotheses[k].size)), filter.variance);
                M::put(M::all(1), filter.likelihood);
            }
    }

    static Revised<T> revise(const KalmanBank<T>& b, const Revision<T>& r)
    {
        const V one = M::all(1), per_unit = M::all(r.per_unit);
        V energy = M::zero(), moved = energy, rates = energy, variances = energy,
          members[count];
        std::fill_n(members, count, energy);
        for (std::size_t j = 0; j < b.vectors; ++j) {
            const std::size_t at = j * M::stride, lane = j * M::lanes;
            const V mask = M::get(b.mask + lane);
            const Z measured = M::load(b.gradient + at);
            const V noise = hn::MulAdd(M::get(b.information + lane), M::all(r.noise_scale),
                                       M::all(least_variance));

            V weights[count], best = M::all(std::numeric_limits<T>::max());
            for (std::size_t k = 0; k < count; ++k)
                best = hn::Min(best,
                               weights[k] = update(Filter(b, j, k), k, r, measured, noise));
            V likeliest = M::zero(), total = M::zero();
            for (std::size_t k = 0; k < count; ++k) {
                const V nats = hn::Mul(hn::Sub(best, weights[k]),
                                       M::all(r.tempering * (M::complex ? 1 : T(0.5))));
                weights[k] = hn::Mul(
                    hn::Add(M::get(Filter(b, j, k).likelihood), M::all(r.switching)),
                    hn::Exp(typename M::D(), hn::Max(nats, M::all(-30))));
                likeliest = hn::Max(likeliest, weights[k]);
                total = hn::MulAdd(weights[k], M::all(r.shares[k]), total);
            }

            const V per_likeliest = hn::Div(one, likeliest),
                    per_total = hn::Div(mask, total);
            Z mean{M::zero(), M::zero()}, rate = mean;
            for (std::size_t k = 0; k < count; ++k) {
                const Filter filter(b, j, k);
                M::put(hn::Mul(weights[k], per_likeliest), filter.likelihood);
                weights[k] = hn::Mul(hn::Mul(weights[k], M::all(r.shares[k])), per_total);
                members[k] = hn::Add(members[k], weights[k]);
                mean = M::add_scaled(mean, M::load(filter.mean), weights[k]);
                if (k >= tuning::first_ramp)
                    rate = M::add_scaled(rate, M::load(filter.rate), weights[k]);
            }
            V variance = M::zero();
            for (std::size_t k = 0; k < count; ++k) {
                const Filter filter(b, j, k);
                variance =
                    hn::MulAdd(weights[k],
                               hn::MulAdd(M::norm(M::minus(M::load(filter.mean), mean)),
                                          per_unit, M::get(filter.variance)),
                               variance);
            }
            variance = hn::Min(variance, M::all(r.most_variance));
            for (std::size_t k = tuning::first_renewed; k < count; ++k)
                renew(Filter(b, j, k), k, mean, rate, variance, per_unit);

            const Z move = M::minus(mean, M::load(b.anchor + at)),
                    anchor = r.keep_taps ? M::load(b.anchor + at) : mean;
            moved = hn::MulAdd(M::norm(move), per_unit, moved);
            energy = hn::Add(energy, hn::MulAdd(M::norm(anchor), per_unit, variance));
            rates = hn::MulAdd(M::norm(rate), per_unit, rates);
            variances = hn::Add(variances, variance);
            M::store(move, b.move + at);
            M::store(anchor, b.anchor + at);
            M::store(rate, b.rate + at);
            M::put(hn::Mul(variance, M::all(r.gain_share)), b.variance + lane);
            M::store({M::zero(), M::zero()}, b.gradient + at);
            M::put(M::zero(), b.information + lane);
        }
        Revised<T> revised{
            M::sum(energy), M::sum(moved), M::sum(rates), M::sum(variances), {}};
        for (std::size_t k = 0; k < count; ++k)
            revised.members[k] = M::sum(members[k]);
        return revised;
    }

private:
    static constexpr std::size_t count = tuning::hypotheses.size(),
                                 entry = M::stride + 2 * M::lanes,
                                 bank_stride = bank_size(M::stride / M::lanes) * M::lanes;
    static constexpr T least_variance = T(1e-16);

    //! One hypothesis's Kalman filter. Only a ramp has the last three.
    struct Filter {
        HWY_INLINE Filter(const KalmanBank<T>& b, std::size_t j, std::size_t k)
            : mean(b.bank + j * bank_stride + k * entry), variance(mean + M::stride),
              likelihood(variance + M::lanes),
              rate(mean + (count - tuning::first_ramp) * entry),
              covariance(rate + M::stride), rate_variance(covariance + M::lanes)
        {
        }
        T *mean, *variance, *likelihood, *rate, *covariance, *rate_variance;
    };

    //! Takes a measurement in the middle of the period. Returns its misfit, in complex
    //! nats.
    static HWY_INLINE V update(const Filter& filter, std::size_t k, const Revision<T>& r,
                               Z measured, V noise)
    {
        const bool ramp = k >= tuning::first_ramp;
        const T half = r.period / 2, drift = r.drift[k] * half;
        const V h = M::all(half);
        Z mean = M::load(filter.mean), rate{M::zero(), M::zero()};
        const V uncapped = M::get(filter.variance), most = M::all(r.most_variance);
        V a = hn::Min(uncapped, most), b = M::zero(), c = b;
        const auto advance = [&]() HWY_ATTR __attribute__((always_inline)) {
            a = hn::Add(a, M::all(ramp ? drift * half * half / 3 : drift));
            if (ramp) {
                mean = M::add_scaled(mean, rate, h);
                const V later = hn::MulAdd(h, c, b);
                a = hn::MulAdd(h, hn::Add(b, later), a);
                b = hn::Add(later, M::all(drift * half / 2));
                c = hn::Add(c, M::all(drift));
            }
        };
        if (ramp) {
            rate = M::load(filter.rate);
            // Scaling all of the covariance alike keeps it positive.
            const V share = hn::Div(most, hn::Max(uncapped, most));
            b = hn::Mul(share, M::get(filter.covariance));
            c = hn::Mul(share, M::get(filter.rate_variance));
        }
        advance();
        const V total = hn::Add(hn::Max(a, M::zero()), noise),
                precision = hn::Div(M::all(1), total), kept = hn::Mul(noise, precision);
        const Z innovation = M::minus(measured, mean);
        mean = M::add_scaled(mean, innovation, hn::Mul(a, precision));
        a = hn::Mul(a, kept);
        if (ramp) {
            const V gain = hn::Mul(b, precision);
            rate = M::add_scaled(rate, innovation, gain);
            c = hn::Max(hn::NegMulAdd(gain, b, c), M::zero());
            b = hn::Mul(b, kept);
        }
        advance();
        M::store(mean, filter.mean);
        M::put(a, filter.variance);
        if (ramp) {
            const V fading = M::all(r.rate_kept[k]);
            M::store(M::scale(rate, fading), filter.rate);
            M::put(hn::Mul(b, fading), filter.covariance);
            M::put(hn::Mul(c, hn::Mul(fading, fading)), filter.rate_variance);
        }
        const V size = hn::Mul(hn::Mul(M::norm(innovation), M::all(r.per_unit)), precision);
        return hn::Add(hn::Min(size, M::all(T(1e30))), hn::Log(typename M::D(), total));
    }

    //! Mixes in the mixture's mean and variance, by the share that switching has in the
    //! likelihood.
    static HWY_INLINE void renew(const Filter& filter, std::size_t k, Z mean, Z rate,
                                 V variance, V per_unit)
    {
        const V switching = M::all(T(tuning::switching)),
                share = hn::Div(switching, hn::Add(M::get(filter.likelihood), switching)),
                rest = hn::Sub(M::all(1), share);
        const Z gap = M::minus(mean, M::load(filter.mean));
        M::store(M::add_scaled(M::load(filter.mean), gap, share), filter.mean);
        M::put(hn::MulAdd(share,
                          hn::MulAdd(hn::Mul(M::norm(gap), per_unit), rest, variance),
                          hn::Mul(rest, M::get(filter.variance))),
               filter.variance);
        if (k >= tuning::first_ramp) {
            M::store(M::add_scaled(M::scale(M::load(filter.rate), rest), rate, share),
                     filter.rate);
            M::put(hn::Mul(M::get(filter.covariance), rest), filter.covariance);
        }
    }
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

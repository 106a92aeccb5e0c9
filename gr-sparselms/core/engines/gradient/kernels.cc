// The gradient engine's inner loops. This file is compiled once for each sample type.
#include "engines/gradient/kernels.h"

#include "inputs/delay_line.h"

#define HWY_TARGET_INCLUDE "engines/gradient/kernels.cc"
#include <hwy/foreach_target.h>

#include "engines/gradient/pass-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

//! The delay line with one rule, all inlined. If the taps are exactly `Count` whole
//! vectors, they are worked on in a copy that the compiler can keep in registers.
template <class S, Rule R, std::size_t Count>
struct LineWalk {
    using T = Real<S>;
    using M = Vectors<S>;
    static constexpr Rule rule = R;

    DelayLine<S>& line;
    const Span<T> span;
    T* const memories;
    const std::size_t reach = line.reach();
    T* now;
    typename M::Z taps[Count + !Count]{};
    typename M::V memory[Count + !Count]{};

    HWY_INLINE LineWalk(Sweeper<S>& sweeper, std::size_t count)
        : line(static_cast<DelayLine<S>&>(sweeper.section().regressor())),
          span(sweeper.section().span()), memories(sweeper.memory().data()),
          now(line.reserve(count))
    {
        for (std::size_t j = 0; j != Count; ++j) {
            taps[j] = M::load(span.taps + j * M::stride);
            memory[j] = M::get(memories + j * M::lanes);
        }
    }

    template <Order order>
    HWY_INLINE void next(const S& x, const Update<T>& update, Sums<T>& sums)
    {
        now -= M::stride;
        M::shift(now, now + reach, x);
        const T* before = now + (order == Order::ahead ? 2 : 1) * M::stride;
        if constexpr (Count == 0) {
            pass<S, R, order, order == Order::ahead>(span, memories, before, now, update,
                                                     sums);
        } else {
            Sweep<S, R, order> sweep(update);
            typename M::Z dots[2]{sweep.nothing(), sweep.nothing()};
            _Pragma("GCC unroll 8") for (std::size_t j = 0; j < Count; ++j)
                sweep.visit(M::load(before + j * M::stride), M::load(now + j * M::stride),
                            sweep.gain, taps[j], memory[j], dots[j % 2]);
            sums = sweep.finish(Count > 1 ? M::add(dots[0], dots[1]) : dots[0]);
        }
    }

    //! Returns the regressor before the newest.
    HWY_INLINE const T* finish()
    {
        for (std::size_t j = 0; j != Count; ++j) {
            M::store(taps[j], span.taps + j * M::stride);
            M::put(memory[j], memories + j * M::lanes);
        }
        line.move_to(now);
        return now + M::stride;
    }
};

//! Any regressor with any rule.
template <class S>
struct AnyWalk {
    using T = Real<S>;

    Sweeper<S>& sweeper;
    const Rule rule;
    Regressor<S>& regressor = sweeper.section().regressor();
    const T* previous = regressor.now();

    template <Order order>
    HWY_INLINE void next(const S& x, const Update<T>& update, Sums<T>& sums)
    {
        regressor.shift(x);
        const T* older = std::exchange(previous, regressor.before());
        regressor.mark();
        sweeper.sweep(rule, order, order == Order::ahead ? older : previous, update, sums);
    }
    HWY_INLINE const T* finish() { return previous; }
};

//! Each sample waits for the one before: error, update, dot product, horizontal sum.
template <class S, class Walk, class T = Real<S>>
HWY_INLINE std::size_t run_direct(Walk walk, StepRule<T>& step, Update<T>& pending,
                                  const Run<S>& run)
{
    Update<T> update = pending;
    Sums<T> sums;
    const std::size_t taken = run_samples(
        run,
        [&](const S& x) HWY_ATTR {
            walk.template next<Order::direct>(x, update, sums);
            return make_sample<S>(sums.output.real(), sums.output.imag());
        },
        [&](const S&, const S& e, double energy, bool adapting)
            HWY_ATTR { update = step.update(walk.rule, e, energy, sums, adapting); });
    walk.finish();
    pending = update;
    return taken;
}

//! The same recursion with that wait halved. With v the penalized taps and g = step *
//! error,
//!     w[k] = v[k] + g[k-1] conj(x[k-1]),  so  y[k] = v[k]^T x[k] + g[k-1] x[k-1]^H x[k],
//! and the sweep that makes v[k] needs only g[k-2].
template <class S, class Walk, class T = Real<S>>
HWY_INLINE std::size_t run_ahead(Walk walk, Sweeper<S>& sweeper, const StepRule<T>& step,
                                 Update<T>& pending, const Run<S>& run)
{
    const auto [x, d, window, y, e, count, adapting, check, deciding] = run;
    const Decider<S> decider = deciding ? *deciding : Decider<S>{};
    T steps[tick_length], rhos[tick_length], lag_re[tick_length], lag_im[tick_length];
    for (std::size_t i = 0; i < count; ++i) {
        lag_re[i] = T(std::min(std::max(window[i].lag_re(), -largest<T>), largest<T>));
        lag_im[i] = T(std::min(std::max(window[i].lag_im(), -largest<T>), largest<T>));
    }
    step.plan(window, adapting, steps, rhos, count);

    const Update<T>& idle = step.idle();
    Update<T> update = pending; // its gain lags a sample behind the rest
    T gain_re = std::exchange(update.re, 0), gain_im = std::exchange(update.im, 0);
    std::size_t i = 0;
    for (; i < count; ++i) {
        Sums<T> sums;
        walk.template next<Order::ahead>(x[i], update, sums);
        const T re = sums.output.real(), im = sums.output.imag();
        const T late_re =
            is_complex<S> ? gain_re * lag_re[i] - gain_im * lag_im[i] : gain_re * lag_re[i];
        const T late_im = is_complex<S> ? gain_re * lag_im[i] + gain_im * lag_re[i] : 0;
        const S output = make_sample<S>(re + late_re, im + late_im),
                target = deciding ? decider.decide(i, output) : d[i],
                error = target - output;
        update = {gain_re, gain_im, rhos[i], idle.shape, idle.extra};
        // step * error, ordered so that the sums are needed last
        gain_re = steps[i] * ((std::real(target) - late_re) - re);
        gain_im = is_complex<S> ? steps[i] * ((std::imag(target) - late_im) - im) : 0;
        if (deciding && decider.rejects(error))
            gain_re = gain_im = 0;
        if (check.fails(error, target, window[i].energy()))
            break;
        y[i] = output;
        e[i] = error;
    }
    // Catch up, so that the filter is left as run_direct() would leave it.
    Sums<T> unused;
    sweeper.sweep(Rule::plain, Order::direct, walk.finish(), update, unused);
    pending = {gain_re, gain_im, update.rho, update.shape, update.extra};
    return i;
}

template <class S, Rule R, std::size_t Count = 0, class T = Real<S>>
HWY_NOINLINE std::size_t run_line(Sweeper<S>& sweeper, StepRule<T>& step,
                                  Update<T>& pending, const Run<S>& run)
{
    // Each length adds build time, so only the commonest short filters have their own loop.
    if constexpr (Count == 0 && (R == Rule::plain || R == Rule::rl1) && sizeof(T) == 4 &&
                  Vectors<S>::lanes > 1) {
        switch (const auto& span = sweeper.section().span();
                span.partial ? 0 : span.whole) {
        case 1:
            return run_line<S, R, 1>(sweeper, step, pending, run);
        case 2:
            return run_line<S, R, 2>(sweeper, step, pending, run);
        case 4:
            return run_line<S, R, 4>(sweeper, step, pending, run);
        case 8:
            return run_line<S, R, 8>(sweeper, step, pending, run);
        }
    }
    LineWalk<S, R, Count> walk(sweeper, run.count);
    if constexpr (looks_ahead(R))
        return run_ahead(walk, sweeper, step, pending, run);
    else
        return run_direct(walk, step, pending, run);
}

template <class S, std::size_t... R>
std::size_t run_any(Sweeper<S>& sweeper, StepRule<Real<S>>& step, Update<Real<S>>& pending,
                    const Run<S>& run)
{
    static constexpr std::array lines{&run_line<S, Rule(R)>...};
    const Section<S>& section = sweeper.section();
    const Rule rule = step.rule();
    if (section.regressor().time_domain() && !section.has_support())
        return lines[std::size_t(rule)](sweeper, step, pending, run);
    if (looks_ahead(rule) && !section.has_support())
        return run_ahead(AnyWalk<S>{sweeper, rule}, sweeper, step, pending, run);
    return run_direct(AnyWalk<S>{sweeper, rule}, step, pending, run);
}

template <class S, std::size_t... R>
constexpr GradientKernels<S> make_table(std::index_sequence<R...>)
{
    return {
        {{{&pass<S, Rule(R), Order::direct>...},
          {&pass<S, Rule(R), (looks_ahead(Rule(R)) ? Order::ahead : Order::direct)>...}}},
        &run_any<S, R...>};
}

template <class S>
constexpr auto table = make_table<S>(std::make_index_sequence<std::size_t(Rule::count)>());

} // namespace
SPARSELMS_TABLES(GradientKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(GradientKernels)
#endif

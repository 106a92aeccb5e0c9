// The sweep over the taps. Included once for each SIMD target.

#include "engines/gradient/rules-inl.h"
#include "engines/gradient/sweeper.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

template <class S, Rule R, Order order>
struct Sweep {
    using M = Vectors<S>;
    using T = Real<S>;
    using Z = typename M::Z;

    RuleOf<S, R> rule;
    const Z gain;

    HWY_INLINE Sweep(const Update<T>& update)
        : rule{M::all(update.rho), M::all(update.shape), M::all(update.extra)},
          gain{M::all(update.re), M::all(update.im)}
    {
    }

    static HWY_INLINE Z nothing() { return {M::zero(), M::zero()}; }

    HWY_INLINE void visit(Z along, Z x, Z own_gain, Z& w, typename M::V& memory, Z& sum)
    {
        const Z weighed = rule.weigh(own_gain, memory);
        w = order == Order::ahead
                ? rule.penalize(M::add_conjugate_product(w, weighed, along), memory)
                : M::add_conjugate_product(rule.penalize(w, memory), weighed, along);
        rule.observe(w, x, memory);
        sum = M::add_product(sum, w, x);
    }

    HWY_INLINE Sums<T> finish(Z sum) const
    {
        const auto [re, im] = M::sum(sum);
        return {{re, im},
                rule.has_mass ? M::sum(rule.mass) : 0,
                rule.has_energy ? M::sum(rule.energy) : 0};
    }
};

//! w <- w + gain conj(before) - rho g(w), in the given order; then w^T now.
//! With `sliding`, before is now moved on by two vectors, so each is loaded once for both.
template <class S, Rule R, Order order, bool sliding = false, class T = Real<S>>
HWY_INLINE void pass(const Span<T>& span, T* memories, const T* before, const T* now,
                     const Update<T>& update, Sums<T>& sums)
{
    using M = Vectors<S>;
    using Z = typename M::Z;
    Sweep<S, R, order> sweep(update);
    T* const taps = span.taps;
    const std::size_t whole = span.whole;
    const auto visit_with = [&](std::size_t j, Z along, Z x, Z gain, Z& sum) HWY_ATTR
        __attribute__((always_inline)) {
            Z w = M::load(taps + j * M::stride);
            auto memory = M::get(memories + j * M::lanes);
            sweep.visit(along, x, gain, w, memory, sum);
            M::store(w, taps + j * M::stride);
            if constexpr (RuleOf<S, R>::has_memory)
                M::put(memory, memories + j * M::lanes);
        };

    Z x = sliding ? M::load(now) : sweep.nothing(),
      next_x = sliding ? M::load(now + M::stride) : x;
    const auto visit = [&](std::size_t j, Z& sum) HWY_ATTR __attribute__((always_inline)) {
        const Z along = M::load(before + j * M::stride);
        visit_with(j, along, sliding ? x : M::load(now + j * M::stride), sweep.gain, sum);
        x = next_x;
        next_x = along;
    };

    // Separate sums, so that no multiply-add waits for the one before.
    Z a = sweep.nothing(), b = a;
    std::size_t j = 0;
    if ((R == Rule::plain || !M::complex) && whole >= 4) {
        Z c = a, d = a;
        for (; j + 4 <= whole; j += 4) {
            visit(j, a);
            visit(j + 1, b);
            visit(j + 2, c);
            visit(j + 3, d);
        }
        a = M::add(a, c);
        b = M::add(b, d);
    }
    for (; j + 2 <= whole; j += 2) {
        visit(j, a);
        visit(j + 1, b);
    }
    if (j < whole)
        visit(j, a);
    for (std::size_t i = 0; i < span.partial; ++i) {
        const std::size_t at = span.listed[i] * M::stride;
        visit_with(span.listed[i], M::load(before + at), M::load(now + at),
                   M::scale(sweep.gain, M::get(span.masks + i * M::lanes)), b);
        std::swap(a, b);
    }
    sums = sweep.finish(M::add(a, b));
}

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

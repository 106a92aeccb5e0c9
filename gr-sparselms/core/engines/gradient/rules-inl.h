// The update rules, one vector of taps at a time. Included once for each SIMD target.
//
//     w <- penalize(w) + weigh(step e) conj(x),  then observe(w) for the next update
//
// tests/reference.py has the plain version of each.

#if defined(SPARSELMS_RULES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef SPARSELMS_RULES_INL_H
#undef SPARSELMS_RULES_INL_H
#else
#define SPARSELMS_RULES_INL_H
#endif

#include "base/vectors-inl.h"
#include "engines/gradient/sweeper.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

//! Other rules need a sum over the new taps before they can take the next step.
constexpr bool looks_ahead(Rule rule)
{
    return rule == Rule::plain || rule == Rule::za || rule == Rule::rza ||
           rule == Rule::rl1 || rule == Rule::l0;
}

//! A rule overrides the steps that it needs. `memory` is the vector's own.
template <class S>
struct RuleBase {
    using M = Vectors<S>;
    using T = Real<S>;
    using V = typename M::V;
    using Z = typename M::Z;

    static constexpr bool has_memory = false, has_mass = false, has_energy = false;
    V rho, shape, extra, mass, energy;

    HWY_INLINE explicit RuleBase(const Update<T>& update)
        : rho(M::all(update.rho)), shape(M::all(update.shape)), extra(M::all(update.extra)),
          mass(M::zero()), energy(M::zero())
    {
    }
    HWY_INLINE Z penalize(Z w, V&) const { return w; }
    HWY_INLINE Z weigh(Z gain, V) const { return gain; }
    HWY_INLINE void observe(Z, Z, V&) {}
};

// Names from a base that depends on S must be brought in by hand.
#define SPARSELMS_RULE                                                                     \
    using M = Vectors<S>;                                                                  \
    using T = Real<S>;                                                                     \
    using V = typename M::V;                                                               \
    using Z = typename M::Z;                                                               \
    using RuleBase<S>::rho, RuleBase<S>::shape, RuleBase<S>::extra, RuleBase<S>::mass,     \
        RuleBase<S>::energy

//! g = 0
template <class S, Rule R, class = void>
struct RuleOf : RuleBase<S> {};

//! g = sgn(w)
template <class S>
struct RuleOf<S, Rule::za> : RuleBase<S> {
    SPARSELMS_RULE;
    HWY_INLINE Z penalize(Z w, V&) const { return M::attract(w, M::size(w), rho); }
};

//! g = sgn(w) / (1 + shape |w|)
template <class S>
struct RuleOf<S, Rule::rza> : RuleBase<S> {
    SPARSELMS_RULE;
    HWY_INLINE Z penalize(Z w, V&) const
    {
        const auto size = M::size(w);
        return M::attract(w, size,
                          hn::Div(rho, hn::MulAdd(shape, size.magnitude, M::all(1))));
    }
};

//! g = sgn(w) / (shape + |previous w|). Memory: |previous w|.
template <class S>
struct RuleOf<S, Rule::rl1> : RuleBase<S> {
    SPARSELMS_RULE;
    static constexpr bool has_memory = true;

    HWY_INLINE Z penalize(Z w, V& memory) const
    {
        const V force = hn::Div(rho, hn::Add(shape, memory));
        const auto size = M::size(w);
        memory = size.magnitude;
        return M::attract(w, size, force);
    }
};

//! g = sgn(w) / (shape + |w|^(1-p)), with p in `extra`; rho includes the factor of the
//! norm. Memory: |w|^(1-p). Mass: sum |w|^p.
template <class S, Rule R>
struct RuleOf<S, R, std::enable_if_t<R == Rule::lp || R == Rule::lp_half>> : RuleBase<S> {
    SPARSELMS_RULE;
    static constexpr bool has_memory = true, has_mass = true;

    HWY_INLINE Z penalize(Z w, V& memory) const
    {
        return M::attract(w, M::size(w), hn::Div(rho, hn::Add(shape, memory)));
    }

    HWY_INLINE void observe(Z w, Z, V& memory)
    {
        const V magnitude = M::size(w).magnitude;
        V raised, rest; // |w|^p and |w|^(1-p)
        if constexpr (R == Rule::lp_half) {
            raised = rest = hn::Mul(magnitude, M::inverse_root(magnitude));
        } else {
            const typename M::D d;
            const V safe = hn::Exp(
                d, hn::Mul(extra, hn::Log(d, hn::Max(magnitude, M::all(T(1e-36))))));
            raised = hn::IfThenZeroElse(hn::Eq(magnitude, M::zero()), safe);
            rest = hn::Div(magnitude, safe);
        }
        mass = hn::Add(mass, raised);
        memory = rest;
    }
};

//! g = shape sgn(w) max(0, 1 - shape |w|)
template <class S>
struct RuleOf<S, Rule::l0> : RuleBase<S> {
    SPARSELMS_RULE;
    HWY_INLINE Z penalize(Z w, V&) const
    {
        const auto size = M::size(w);
        const V share = hn::Max(hn::NegMulAdd(shape, size.magnitude, M::all(1)), M::zero());
        return M::attract(w, size, hn::Mul(hn::Mul(rho, shape), share));
    }
};

//! Each tap's step is times (shape + extra |w|). Memory: |w|. Mass: sum |w|.
//! Energy: sum |w| |x|^2.
template <class S>
struct RuleOf<S, Rule::ipnlms> : RuleBase<S> {
    SPARSELMS_RULE;
    static constexpr bool has_memory = true, has_mass = true, has_energy = true;

    HWY_INLINE Z weigh(Z gain, V memory) const
    {
        return M::scale(gain, hn::MulAdd(extra, memory, shape));
    }

    HWY_INLINE void observe(Z w, Z x, V& memory)
    {
        const V magnitude = M::size(w).magnitude;
        memory = magnitude;
        mass = hn::Add(mass, magnitude);
        energy = hn::MulAdd(magnitude, M::norm(x), energy);
    }
};

#undef SPARSELMS_RULE

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

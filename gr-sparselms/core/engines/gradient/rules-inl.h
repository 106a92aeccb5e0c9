// The update rules, one vector of taps at a time. Included once for each SIMD target.
//
//     w <- penalize(w) + weigh(step e) conj(x),  then observe(w) for the next update
//
// tests/reference.py has the plain version of each.

#include "base/vectors-inl.h"
#include "settings/catalog.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {

//! Other rules need a sum over the new taps before they can take the next step.
constexpr bool looks_ahead(Rule rule)
{
    return rule == Rule::plain || rule == Rule::za || rule == Rule::rza ||
           rule == Rule::rl1 || rule == Rule::l0;
}

//! `memory` is the vector's own.
template <class S, Rule R>
struct RuleOf {
    using M = Vectors<S>;
    using T = Real<S>;
    using V = typename M::V;
    using Z = typename M::Z;

    static constexpr bool lp = R == Rule::lp || R == Rule::lp_half;
    static constexpr bool has_energy = R == Rule::ipnlms, has_mass = lp || has_energy,
                          has_memory = has_mass || R == Rule::rl1;
    V rho, shape, extra, mass = M::zero(), energy = M::zero();

    //! rho |g|, where the penalty's gradient is g = |g| sgn(w).
    HWY_INLINE V force(V magnitude, V memory) const
    {
        switch (R) {
        case Rule::rza: // |g| = 1 / (1 + shape |w|)
            return hn::Div(rho, hn::MulAdd(shape, magnitude, M::all(1)));
        case Rule::rl1: // |g| = 1 / (shape + |previous w|)
        case Rule::lp: // |g| = 1 / (shape + |w|^(1-p)); rho includes the factor of the norm
        case Rule::lp_half:
            return hn::Div(rho, hn::Add(shape, memory));
        case Rule::l0: // |g| = shape max(0, 1 - shape |w|)
            return hn::Mul(hn::Mul(rho, shape),
                           hn::Max(hn::NegMulAdd(shape, magnitude, M::all(1)), M::zero()));
        default: // za: |g| = 1
            return rho;
        }
    }

    //! w - rho g. rl1's memory: |previous w|.
    HWY_INLINE Z penalize(Z w, V& memory) const
    {
        if constexpr (R == Rule::plain || R == Rule::ipnlms)
            return w;
        auto size = M::size(w); // if const, GCC keeps it in memory
        const V pull = force(size.magnitude, memory);
        if constexpr (R == Rule::rl1)
            memory = size.magnitude;
        return M::attract(w, size, pull);
    }

    //! ipnlms multiplies each tap's step by (shape + extra |w|).
    HWY_INLINE Z weigh(Z gain, V memory) const
    {
        return R == Rule::ipnlms ? M::scale(gain, hn::MulAdd(extra, memory, shape)) : gain;
    }

    //! ipnlms: the memory is |w|, the mass sum |w|, and the energy sum |w| |x|^2.
    //! lp, with p in `extra`: the memory is |w|^(1-p), and the mass sum |w|^p.
    HWY_INLINE void observe(Z w, [[maybe_unused]] Z x, [[maybe_unused]] V& memory)
    {
        [[maybe_unused]] const V magnitude = M::size(w).magnitude;
        if constexpr (R == Rule::ipnlms) {
            mass = hn::Add(mass, memory = magnitude);
            energy = hn::MulAdd(magnitude, M::norm(x), energy);
        } else if constexpr (R == Rule::lp) {
            const typename M::D d;
            const V raised = hn::Exp(
                d, hn::Mul(extra, hn::Log(d, hn::Max(magnitude, M::all(T(1e-36))))));
            mass = hn::Add(mass, hn::IfThenZeroElse(hn::Eq(magnitude, M::zero()), raised));
            memory = hn::Div(magnitude, raised);
        } else if constexpr (R == Rule::lp_half) {
            mass = hn::Add(mass, memory = hn::Mul(magnitude, M::inverse_root(magnitude)));
        }
    }
};

} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

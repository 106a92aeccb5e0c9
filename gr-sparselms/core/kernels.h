// The interface between the portable code and the SIMD kernels in simd/.
//
// Taps and regressors are arrays of vectors. A complex vector is one SIMD register of real
// parts followed by one of imaginary parts.
#pragma once

#include "auto/beliefs.h"
#include "catalog.h"
#include "sample.h"

#include <array>

namespace sparselms {

//! One update, w += (re + j im) conj(x) - rho g(w). The default leaves the taps alone.
template <class T>
struct Update {
    T re = 0, im = 0, rho = 0;
    T shape = 1, extra = 0; //!< see each rule
};

//! What a pass adds up over the updated taps.
template <class T>
struct Sums {
    T re = 0, im = 0;       //!< w^T x
    T mass = 0, energy = 0; //!< see each rule
};

//! The vectors that a pass visits: `whole` ones from the start, then `partial` listed ones,
//! whose masks hold 1 in the lanes that adapt and 0 elsewhere.
template <class T>
struct Span {
    T* taps;
    T* memory; //!< one real number a tap, for the rule's use
    std::size_t whole, partial;
    const std::uint32_t* listed;
    const T* masks;
};

template <class S>
class Adapter;

//! Samples for an estimator, which all lie within one tick.
template <class S>
struct Batch {
    const S *x, *d;
    S *y, *e;
    std::size_t count;
    bool adapt;
};

//! `direct` penalizes the taps and then moves them. `ahead` moves them and then takes the
//! penalty of the update after; see run_ahead().
enum class Order { direct, ahead };

//! The others need a sum over the new taps before they can take the next step.
constexpr bool looks_ahead(Rule rule)
{
    return rule == Rule::plain || rule == Rule::za || rule == Rule::rza ||
           rule == Rule::rl1 || rule == Rule::l0;
}

inline constexpr std::size_t rule_count = std::size_t(Rule::automatic) + 1;

template <class S>
struct Kernels {
    using T = Real<S>;

    //! Applies `update` along the regressor `before`, and in the same sweep takes the dot
    //! product with the regressor `now`.
    using Pass = Sums<T> (*)(const Span<T>&, const T* before, const T* now,
                             const Update<T>& update);

    std::size_t lanes;
    std::array<std::array<Pass, rule_count>, 2> pass; //!< by order and rule

    //! Estimator::step() in a loop, with nothing tracked. It stops before a sample that is
    //! not finite, and returns how many it took.
    std::size_t (*run)(Adapter<S>&, Batch<S>);

    BeliefKernels<T> beliefs;

    //! Of `count` numbers, a multiple of 16. `a` is aligned.
    T (*dot)(const T* a, const T* b, std::size_t count);
    //! The squared norm of the taps.
    T (*norm)(const Span<T>&);
    //! to = x in lane 0, then the lanes of `from`.
    void (*shift)(T* to, const T* from, const S& x);
    // One step of a sliding transform; see sliding_transform.h.
    void (*slide_dct)(T* to, const T* from, T* quadrature, const T* table,
                      std::size_t vectors, const S& entering, const S& leaving);
    void (*slide_dft)(T* to, const T* from, const T* table, std::size_t vectors, T re,
                      T im);
    //! to = matrix * x, for a matrix stored as `columns` columns of `vectors` vectors.
    void (*project)(T* to, const T* matrix, std::size_t vectors, const S* x,
                    std::size_t columns);
};

//! The kernels for the best instruction set that this processor has.
template <class S>
const Kernels<S>& kernels();
template <>
const Kernels<float>& kernels();
template <>
const Kernels<double>& kernels();
template <>
const Kernels<std::complex<float>>& kernels();
template <>
const Kernels<std::complex<double>>& kernels();

//! The instruction sets that are both built and supported here, best first.
std::vector<std::string> simd_targets();

//! For tests: filters made from now on use this target, or the best if it is empty.
void select_simd_target(const std::string& name);

} // namespace sparselms

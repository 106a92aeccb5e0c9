#pragma once

#include "base/dispatch.h"

namespace sparselms {

//! Arrays are of `vectors` vectors.
template <class S>
class EngineKernels
{
public:
    static const EngineKernels& best();

    // These are in double precision, and as Layout::in_order has them.

    //! P -= sign v v^H; and the second then makes product = P conj(u).
    //!
    //! P holds the square tiles on and below its diagonal, down each column of them in
    //! turn. A tile is a vector for each of its columns. P stays exactly Hermitian:
    //! forgetting would amplify any asymmetry without end.
    void (*update[2])(double* matrix, std::size_t vectors, double sign, const double* v,
                      const double* u, double* product);
    void (*add_scaled)(double* to, const double* from, std::size_t vectors,
                       const Wide<S>& factor);
    //! With no conjugate.
    void (*dot)(const double* a, const double* b, std::size_t vectors, Wide<S>& sum);
    //! a^H b
    void (*inner)(const double* a, const double* b, std::size_t vectors, Wide<S>& sum);

    //! The output of these taps, which have the regressor's layout.
    void (*filter)(const Real<S>* taps, const Real<S>* u, std::size_t vectors, S& output);
    //! The outputs of `count` sets of taps, which are `stride` apart, for the sample at
    //! `newest`. Each has 16 taps, oldest first, at each of the delays in `starts`.
    void (*filter_segments)(const Real<S>* taps, std::size_t count, std::size_t stride,
                            const S* newest, const std::uint32_t* starts,
                            std::size_t segments, S* outputs);
};

} // namespace sparselms

#pragma once

#include "base/dispatch.h"

namespace sparselms {

//! Always in double precision. Arrays are of `vectors` vectors, as Layout::in_order has
//! them.
template <class S>
class EngineKernels
{
public:
    static const EngineKernels& best();

    //! P = scale P - sign v v^H, and then product = P conj(u).
    //!
    //! P holds the first vector of each of its `columns`, then the second of each, and so
    //! on. It stays exactly Hermitian: forgetting would amplify any asymmetry without end.
    void (*update)(double* matrix, std::size_t vectors, std::size_t columns, double scale,
                   double sign, const double* v, const double* u, double* product);
};

} // namespace sparselms

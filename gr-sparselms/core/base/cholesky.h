// Small Hermitian, positive definite systems. `a` is row by row, and its lower half counts.
#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms {

//! A = L L^H in place, with the reciprocals of L's diagonal. No pivot is below `least`.
template <class W>
void cholesky_factor(W* a, std::size_t n, double least)
{
    for (std::size_t i = 0; i < n; ++i)
        for (std::size_t j = 0; j <= i; ++j) {
            W sum = a[i * n + j];
            for (std::size_t k = 0; k < j; ++k)
                sum -= a[i * n + k] * conjugate(a[j * n + k]);
            a[i * n + j] = j < i ? sum * std::real(a[j * n + j])
                                 : W(1 / std::sqrt(std::max(std::real(sum), least)));
        }
}

//! z = A^-1 z, from that factor. The entries of z are `stride` apart.
template <class W>
void cholesky_solve(const W* a, std::size_t n, W* z, std::size_t stride = 1)
{
    for (std::size_t i = 0; i < n; ++i) {
        for (std::size_t k = 0; k < i; ++k)
            z[i * stride] -= a[i * n + k] * z[k * stride];
        z[i * stride] *= std::real(a[i * n + i]);
    }
    for (std::size_t i = n; i-- > 0;) {
        for (std::size_t k = i + 1; k < n; ++k)
            z[i * stride] -= conjugate(a[k * n + i]) * z[k * stride];
        z[i * stride] *= std::real(a[i * n + i]);
    }
}

} // namespace sparselms

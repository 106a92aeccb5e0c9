#pragma once

#include "engines/kernels.h"
#include "inputs/layout.h"

#include <algorithm>

namespace sparselms {

//! The matrix P of recursive least squares, in double precision.
//!
//! A change to it stays pending until the next multiply(), so that each sample passes over
//! it once.
template <class S>
class Covariance
{
public:
    using W = Wide<S>;

    explicit Covariance(std::size_t size)
        : d_size(size), d_layout(Layout::in_order<W>(size)),
          d_matrix(d_layout.size() * size), d_input(d_layout.size()), d_product(d_input),
          d_pending(d_input)
    {
    }

    //! Makes it diagonal.
    template <class F>
    void start(F variance)
    {
        std::fill(d_matrix.begin(), d_matrix.end(), 0);
        std::fill(d_pending.begin(), d_pending.end(), 0);
        for (std::size_t k = 0; k < d_size; ++k)
            d_matrix[diagonal(k)] = variance(k);
        d_scale = 1;
    }

    double variance(std::size_t k) const
    {
        return d_scale * d_matrix[diagonal(k)] -
               d_sign * power(d_layout.get(d_pending.data(), k));
    }

    void set_input(std::size_t k, W u) { d_layout.put(d_input.data(), k, u); }

    //! Finds P conj(u), and returns u^T P conj(u).
    double multiply()
    {
        d_update(d_matrix.data(), d_layout.vectors, d_size, d_scale, d_sign,
                 d_pending.data(), d_input.data(), d_product.data());
        double sum = 0;
        for (std::size_t k = 0; k < d_size; ++k)
            sum += (d_layout.get(d_input.data(), k) * product(k)).real();
        return sum;
    }

    W product(std::size_t k) const { return narrow<W>(d_layout.get(d_product.data(), k)); }

    //! P = scale (P - weight product product^H). It follows each multiply().
    void downdate(double scale, double weight)
    {
        d_scale = scale;
        d_sign = std::copysign(1.0, weight);
        const double root = std::sqrt(scale * std::abs(weight));
        for (std::size_t i = 0; i < d_pending.size(); ++i)
            d_pending[i] = root * d_product[i];
    }

private:
    std::size_t diagonal(std::size_t k) const
    {
        return (k / d_layout.lanes * d_size + k) * d_layout.stride() + k % d_layout.lanes;
    }

    decltype(EngineKernels<S>::update) d_update = EngineKernels<S>::best().update;
    std::size_t d_size;
    Layout d_layout;
    Aligned<double> d_matrix, d_input, d_product, d_pending;
    double d_scale = 1, d_sign = 1;
};

} // namespace sparselms

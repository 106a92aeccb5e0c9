#pragma once

#include "engines/kernels.h"
#include "inputs/layout.h"

#include <algorithm>

namespace sparselms {

//! The matrix P of recursive least squares, in double precision.
//!
//! A change to it stays pending until the next multiply(), so that each sample passes over
//! it once. Forgetting is kept as a factor beside it.
template <class S>
class Covariance
{
public:
    using W = Wide<S>;

    explicit Covariance(std::size_t size)
        : d_size(size), d_layout(Layout::in_order<W>(size)),
          d_matrix(d_layout.vectors * (d_layout.vectors + 1) / 2 * d_layout.lanes *
                   d_layout.stride()),
          d_input(d_layout.size()), d_product(d_input), d_pending(d_input)
    {
    }

    //! Of its vectors.
    const Layout& layout() const { return d_layout; }

    //! Makes it diagonal.
    template <class F>
    void start(F variance)
    {
        std::fill(d_matrix.begin(), d_matrix.end(), 0);
        std::fill(d_pending.begin(), d_pending.end(), 0);
        for (std::size_t k = 0; k < d_size; ++k)
            d_matrix[place(k, k)] = variance(k);
        d_scale = 1;
    }

    //! These two have all of it, row by row. It takes any size up to the first.
    void read(W* matrix)
    {
        update(false);
        std::fill(d_pending.begin(), d_pending.end(), 0);
        for_each_entry([&](std::size_t row, std::size_t column, double* entry) {
            const W value =
                d_scale * make_sample<W>(*entry, is_complex<S> ? entry[d_layout.lanes] : 0);
            matrix[row * d_size + column] = value;
            matrix[column * d_size + row] = conjugate(value);
        });
    }
    void write(const W* matrix, std::size_t size)
    {
        if (size != d_size) {
            d_layout.put_in_order(d_size = size);
            for (auto* numbers : {&d_matrix, &d_input})
                std::fill(numbers->begin(), numbers->end(), 0);
        }
        std::fill(d_pending.begin(), d_pending.end(), 0);
        d_scale = 1;
        for_each_entry([&](std::size_t row, std::size_t column, double* entry) {
            const W value =
                (matrix[row * size + column] + conjugate(matrix[column * size + row])) /
                2.0;
            *entry = std::real(value);
            if constexpr (is_complex<S>)
                entry[d_layout.lanes] = value.imag();
        });
    }

    double variance(std::size_t k) const
    {
        return d_scale *
               (d_matrix[place(k, k)] - d_sign * power(d_layout.get(d_pending.data(), k)));
    }

    void set_input(std::size_t k, W u) { d_layout.put(d_input.data(), k, u); }
    double* input() { return d_input.data(); }

    //! The sum of the input times this vector.
    W filter(const double* vector) const
    {
        W sum;
        d_kernels.dot(vector, d_input.data(), d_layout.vectors, sum);
        return sum;
    }

    //! Makes the product P conj(u), and returns u^T P conj(u).
    double multiply()
    {
        update(true);
        return d_scale * std::real(filter(d_product.data()));
    }

    //! The same for an input that is 1 at k alone.
    double select(std::size_t k)
    {
        update(false);
        const std::size_t lanes = d_layout.lanes, stride = d_layout.stride(),
                          own = k / lanes;
        for (std::size_t tile = 0; tile < own; ++tile) {
            const double* from = &d_matrix[place(k, tile * lanes)];
            for (std::size_t j = 0; j < lanes; ++j, from += stride) {
                d_product[tile * stride + j] = *from;
                if constexpr (is_complex<S>)
                    d_product[tile * stride + lanes + j] = -from[lanes];
            }
        }
        const double* from = &d_matrix[place(own * lanes, k)];
        for (std::size_t tile = own; tile < d_layout.vectors;
             ++tile, from += lanes * stride)
            std::copy_n(from, stride, &d_product[tile * stride]);
        return d_scale * d_matrix[place(k, k)];
    }

    W product(std::size_t k) const
    {
        return d_product_scale * narrow<W>(d_layout.get(d_product.data(), k));
    }
    void add_product(W factor, double* vector) const
    {
        d_kernels.add_scaled(vector, d_product.data(), d_layout.vectors,
                             d_product_scale * factor);
    }

    //! P = scale (P - weight product product^H). It follows each multiply() or select().
    void downdate(double scale, double weight)
    {
        d_sign = std::copysign(1.0, weight);
        std::fill(d_pending.begin(), d_pending.end(), 0);
        d_kernels.add_scaled(d_pending.data(), d_product.data(), d_layout.vectors,
                             std::sqrt(d_scale * std::abs(weight)));
        d_scale *= scale;
    }

private:
    //! The factor goes into the matrix when it has grown to the square of this.
    static constexpr double most_root = 0x1p16;

    //! Of an entry's real part, in a tile on or below the diagonal.
    std::size_t place(std::size_t row, std::size_t column) const
    {
        const std::size_t lanes = d_layout.lanes, left = column / lanes,
                          tile = left * (2 * d_layout.vectors - left - 1) / 2 + row / lanes;
        return (tile * lanes + column % lanes) * d_layout.stride() + row % lanes;
    }

    template <class F>
    void for_each_entry(F visit)
    {
        const std::size_t lanes = d_layout.lanes;
        double* at = d_matrix.data();
        for (std::size_t left = 0; left < d_size; left += lanes)
            for (std::size_t top = left; top < d_size; top += lanes)
                for (std::size_t j = left; j < left + lanes; ++j, at += d_layout.stride())
                    for (std::size_t i = top;
                         j < d_size && i < std::min(top + lanes, d_size); ++i)
                        visit(i, j, at + i - top);
    }

    void update(bool multiplying)
    {
        if (d_scale > power(most_root)) {
            d_scale /= power(most_root);
            for (double& entry : d_matrix)
                entry *= power(most_root);
            for (double& entry : d_pending)
                entry *= most_root;
        }
        d_kernels.update[multiplying](d_matrix.data(), d_layout.vectors, d_sign,
                                      d_pending.data(), d_input.data(), d_product.data());
        d_product_scale = d_scale;
    }

    EngineKernels<S> d_kernels = EngineKernels<S>::best();
    std::size_t d_size;
    Layout d_layout;
    Aligned<double> d_matrix, d_input, d_product, d_pending;
    double d_scale = 1, d_product_scale = 1, d_sign = 1;
};

} // namespace sparselms

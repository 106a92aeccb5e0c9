#pragma once

#include "inputs/transform.h"

namespace sparselms {

//! The regressor in any unitary basis, at N^2 operations a sample.
template <class S>
class MatrixTransform final : public Transform<S>
{
public:
    using T = Real<S>;

    //! `matrix` is Psi, row by row.
    MatrixTransform(std::size_t length, Numbers matrix)
        : Transform<S>(length, Layout::in_order<S>(length)), d_matrix(std::move(matrix)),
          d_columns(length * this->d_layout.size())
    {
        for (std::size_t row = 0; row < length; ++row)
            for (std::size_t i = 0; i < length; ++i)
                this->d_layout.put(&d_columns[i * this->d_layout.size()], row,
                                   std::conj(d_matrix[row * length + i]));
    }

    void to_basis(Numbers& taps) override { times(taps, false); }
    void to_taps(Numbers& coefficients) override { times(coefficients, true); }

private:
    void times(Numbers& v, bool adjoint)
    {
        d_factor = v;
        v.assign(v.size(), 0);
        for (std::size_t row = 0; row < v.size(); ++row)
            for (std::size_t i = 0; i < v.size(); ++i) {
                const auto entry = d_matrix[row * v.size() + i];
                v[adjoint ? i : row] +=
                    adjoint ? std::conj(entry) * d_factor[row] : entry * d_factor[i];
            }
    }

    void recompute(T* to) override
    {
        this->d_kernels.project(to, d_columns.data(), this->d_layout.vectors,
                                this->samples(), this->d_length);
    }

    Numbers d_matrix, d_factor = Numbers(this->d_length);
    Aligned<T> d_columns;
};

} // namespace sparselms

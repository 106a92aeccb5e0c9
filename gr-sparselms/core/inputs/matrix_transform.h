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

    Numbers coefficients(const Numbers& taps) override
    {
        Numbers result(taps.size());
        for (std::size_t row = 0; row < taps.size(); ++row)
            for (std::size_t i = 0; i < taps.size(); ++i)
                result[row] += d_matrix[row * taps.size() + i] * taps[i];
        return result;
    }

    Numbers taps(const Numbers& coefficients) override
    {
        Numbers result(coefficients.size());
        for (std::size_t row = 0; row < result.size(); ++row)
            for (std::size_t i = 0; i < result.size(); ++i)
                result[i] +=
                    std::conj(d_matrix[row * result.size() + i]) * coefficients[row];
        return result;
    }

private:
    void compute(T* to, const S&, const S&) override
    {
        this->d_kernels.project(to, d_columns.data(), this->d_layout.vectors,
                                this->samples(), this->d_length);
    }

    Numbers d_matrix;
    Aligned<T> d_columns;
};

} // namespace sparselms

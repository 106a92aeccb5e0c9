#pragma once

#include "base/aligned.h"
#include "base/kernels.h"

#include <numeric>

namespace sparselms {

//! Where each coefficient lies in an array of SIMD vectors.
struct Layout {
    std::size_t lanes, planes, vectors;
    std::vector<std::uint32_t> slots; //!< for each coefficient, vector * lanes + lane

    //! A real filter in the DFT basis keeps half of its spectrum. Vectors from this one on
    //! stand for their mirror images too; 0 if there are none.
    std::size_t first_mirrored = 0;

    std::size_t stride() const { return lanes * planes; }
    std::size_t size() const { return vectors * stride(); }

    //! Offset of a coefficient's real part. The imaginary part is `lanes` further.
    std::size_t offset(std::size_t coefficient) const
    {
        const std::size_t slot = slots[coefficient], lane = slot & (lanes - 1);
        return (slot - lane) * planes + lane;
    }

    template <class T>
    std::complex<double> get(const T* array, std::size_t coefficient) const
    {
        const T* at = array + offset(coefficient);
        return {at[0], planes == 2 ? at[lanes] : 0};
    }

    template <class T>
    void put(T* array, std::size_t coefficient, std::complex<double> value) const
    {
        T* at = array + offset(coefficient);
        at[0] = T(value.real());
        if (planes == 2)
            at[lanes] = T(value.imag());
    }

    //! Coefficients of type S side by side, in order.
    template <class S>
    static Layout in_order(std::size_t count)
    {
        Layout layout{BaseKernels<S>::best().lanes, is_complex<S> ? 2 : 1, 0, {}};
        layout.put_in_order(count);
        return layout;
    }
    void put_in_order(std::size_t count)
    {
        vectors = (count + lanes - 1) / lanes;
        slots.resize(count);
        std::iota(slots.begin(), slots.end(), 0);
    }
};

} // namespace sparselms

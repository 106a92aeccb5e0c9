#pragma once

#include "base/dispatch.h"
#include "inputs/window_sums.h"

namespace sparselms {

//! Kernels that bring a regressor up to date, and that filter.
template <class S>
class InputKernels
{
public:
    using T = Real<S>;
    static const InputKernels& best();

    //! WindowSums::push()
    void (*correlate)(WindowSums<S>&, const S* x, Correlations* sums, std::size_t count);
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
    //! Vector j is the samples from starts[j] on. Their imaginary parts lie `plane`
    //! further.
    void (*gather)(T* to, const T* from, std::size_t plane, const std::uint32_t* starts,
                   std::size_t vectors);
    //! y[k] = sum_i taps[i] x[k - i] for up to a tick of an InputHistory. An output's
    //! rounding does not depend on its place.
    void (*convolve)(const S* taps, std::size_t length, const S* x, S* y,
                     std::size_t count);
};

} // namespace sparselms

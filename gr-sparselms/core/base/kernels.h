// Taps and regressors are arrays of vectors. A complex vector is one SIMD register of real
// parts followed by one of imaginary parts.
#pragma once

#include "base/dispatch.h"
#include "base/tick.h"

namespace sparselms {

//! The vectors of taps that are in use: `whole` ones from the start, then `partial` listed
//! ones, whose masks hold 1 in the lanes that adapt and 0 elsewhere.
template <class T>
struct Span {
    T* taps;
    std::size_t whole, partial = 0;
    const std::uint32_t* listed = nullptr;
    const T* masks = nullptr;
};

//! The twiddle factors of a transform; see spectra-inl.h.
template <class T>
struct Roots {
    const std::complex<T>* blocks;
    const T* lanes; //!< vectors, for the levels within each pair of vectors
};

//! Spectra describes these.
template <class T>
struct SpectrumKernels {
    void (*forward)(const Roots<T>&, const std::complex<T>* samples, T* bins,
                    std::size_t vectors);
    void (*backward)(const Roots<T>&, T* bins, std::size_t vectors);
    //! By b, and by its conjugate.
    void (*multiply[2])(T* result, T kept, T weight, const T* a, const T* b,
                        std::size_t vectors);
    void (*sum_products)(T* result, const T* const* a, const T* const* b, std::size_t terms,
                         std::size_t vectors);
};

template <class S>
class BaseKernels
{
public:
    using T = Real<S>;
    static const BaseKernels& best();

    std::size_t lanes;
    SpectrumKernels<T> spectra;
    //! Of `count` numbers, a multiple of 16. `a` is aligned.
    T (*dot)(const T* a, const T* b, std::size_t count);
    //! The squared norm of the taps.
    T (*norm)(const Span<T>&);
    //! How many samples come before the first NaN or infinity in either stream.
    std::size_t (*count_finite)(const S* x, const S* d, std::size_t count);
    //! TickLog::record()
    void (*record)(TickLog&, std::size_t first, const S* d, const S* e,
                   const Correlations* window, std::size_t count);
};

} // namespace sparselms

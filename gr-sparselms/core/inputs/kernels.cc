#include "inputs/kernels.h"

#define HWY_TARGET_INCLUDE "inputs/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

//! z <- turn z + weight (entering - (-1)^m leaving), with z = from + j quadrature.
//! The table holds the turns and the weights, vector by vector.
template <class S, class T = Real<S>>
void slide_dct(T* to, const T* from, T* quadrature, const T* table, std::size_t vectors,
               const S& entering, const S& leaving)
{
    using M = Vectors<S>;
    using C = Vectors<std::complex<T>>;
    const S even = entering - leaving, odd = entering + leaving;
    typename M::V comb[2]{hn::OddEven(M::all(std::real(odd)), M::all(std::real(even))),
                          hn::OddEven(M::all(std::imag(odd)), M::all(std::imag(even)))};
    for (std::size_t j = 0; j < vectors; ++j) {
        if constexpr (M::lanes == 1) {
            comb[0] = M::all(std::real(j % 2 ? odd : even));
            comb[1] = M::all(std::imag(j % 2 ? odd : even));
        }
        const auto turn = C::load(table + 2 * j * C::stride),
                   weight = C::load(table + (2 * j + 1) * C::stride);
        for (std::size_t plane = 0; plane < M::stride / M::lanes; ++plane) {
            const std::size_t at = j * M::stride + plane * M::lanes;
            const auto z = C::add_product(C::scale(weight, comb[plane]), turn,
                                          {M::get(from + at), M::get(quadrature + at)});
            M::put(z.re, to + at);
            M::put(z.im, quadrature + at);
        }
    }
}

//! u <- turn u + (re + j im)
template <class S, class T = Real<S>>
void slide_dft(T* to, const T* from, const T* table, std::size_t vectors, T re, T im)
{
    using C = Vectors<std::complex<T>>;
    const typename C::Z input{C::all(re), C::all(im)};
    for (std::size_t at = 0; at < vectors * C::stride; at += C::stride)
        C::store(C::add_product(input, C::load(table + at), C::load(from + at)), to + at);
}

//! to = sum_i column[i] x[i]
template <class S, class T = Real<S>>
void project(T* to, const T* matrix, std::size_t vectors, const S* x, std::size_t columns)
{
    using M = Vectors<S>;
    const std::size_t size = vectors * M::stride;
    std::fill_n(to, size, T(0));
    for (std::size_t i = 0; i < columns; ++i, matrix += size) {
        const typename M::Z sample{M::all(std::real(x[i])), M::all(std::imag(x[i]))};
        for (std::size_t at = 0; at < size; at += M::stride)
            M::store(M::add_product(M::load(to + at), M::load(matrix + at), sample),
                     to + at);
    }
}

template <class S>
constexpr InputKernels<S> table{
    [](WindowSums<S>& window, auto... run) HWY_ATTR { window.push(run...); },
    &Vectors<S>::shift, &slide_dct<S>, &slide_dft<S>, &project<S>};

} // namespace
SPARSELMS_TABLES(InputKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(InputKernels)
#endif

#include "inputs/kernels.h"

#define HWY_TARGET_INCLUDE "inputs/kernels.cc"
#include <hwy/foreach_target.h>

#include "base/vectors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace sparselms::HWY_NAMESPACE {
namespace {

//! z <- twiddle z + weight (entering - (-1)^m leaving), with z = from + j quadrature.
//! The table holds the twiddles and the weights, vector by vector.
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
        const auto twiddle = C::load(table + 2 * j * C::stride),
                   weight = C::load(table + (2 * j + 1) * C::stride);
        for (std::size_t plane = 0; plane < M::stride / M::lanes; ++plane) {
            const std::size_t at = j * M::stride + plane * M::lanes;
            const auto z = C::add_product(C::scale(weight, comb[plane]), twiddle,
                                          {M::get(from + at), M::get(quadrature + at)});
            M::put(z.re, to + at);
            M::put(z.im, quadrature + at);
        }
    }
}

//! u <- twiddle u + (re + j im)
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

template <class S, class T = Real<S>>
void gather(T* to, const T* from, std::size_t plane, const std::uint32_t* starts,
            std::size_t vectors)
{
    using M = Vectors<S>;
    const typename M::D d;
    for (std::size_t j = 0; j < vectors; ++j, to += M::stride) {
        const T* at = from + starts[j];
        M::store({hn::LoadU(d, at), M::complex ? hn::LoadU(d, at + plane) : M::zero()}, to);
    }
}

//! Each lane is a real or imaginary part of x, and is weighed by the taps' real parts and
//! by their imaginary parts. Taps that are a vector apart share their loads.
template <class S, class T = Real<S>>
void convolve(const S* taps, std::size_t length, const S* x, S* y, std::size_t count)
{
    using M = Vectors<S>;
    using Z = typename M::Z;
    constexpr std::size_t parts = M::complex ? 2 : 1, lanes = M::lanes,
                          step = std::max<std::size_t>(lanes / parts, 1),
                          group =
                              std::min<std::size_t>(8 / parts, parts * tick_length / lanes);
    alignas(64) S by_re[tick_length], by_im[tick_length];
    for (std::size_t first = 0; first < parts * count; first += group * lanes) {
        Z sums[group];
        std::fill_n(sums, group, Z{M::zero(), M::zero()});
        for (std::size_t phase = 0; phase < step; ++phase) {
            const T* at = reinterpret_cast<const T*>(x - phase) + first;
            _Pragma("GCC unroll 4") for (std::size_t i = phase; i < length;
                                         i += step, at -= parts * step)
            {
                const Z tap{M::all(std::real(taps[i])), M::all(std::imag(taps[i]))};
                _Pragma("GCC unroll 8") for (std::size_t j = 0; j < group; ++j) sums[j] =
                    M::add_scaled(sums[j], tap, hn::LoadU(typename M::D(), at + j * lanes));
            }
        }
        _Pragma("GCC unroll 8") for (std::size_t j = 0; j < group; ++j)
        {
            M::put(sums[j].re, reinterpret_cast<T*>(by_re) + first + j * lanes);
            if constexpr (M::complex)
                M::put(sums[j].im, reinterpret_cast<T*>(by_im) + first + j * lanes);
        }
    }
    for (std::size_t i = 0; i < count; ++i)
        y[i] = M::complex ? make_sample<S>(std::real(by_re[i]) - std::imag(by_im[i]),
                                           std::imag(by_re[i]) + std::real(by_im[i]))
                          : by_re[i];
}

template <class S>
constexpr InputKernels<S> table{[](WindowSums<S>& window, auto... run)
                                    HWY_ATTR { window.push(run...); },
                                &Vectors<S>::shift,
                                &slide_dct<S>,
                                &slide_dft<S>,
                                &project<S>,
                                &gather<S>,
                                &convolve<S>};

} // namespace
SPARSELMS_TABLES(InputKernels)
} // namespace sparselms::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
SPARSELMS_DISPATCH(InputKernels)
#endif

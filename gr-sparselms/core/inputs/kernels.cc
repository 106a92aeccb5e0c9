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

//! Each lane is an output. Taps that are a vector apart share their loads.
template <class S, class T = Real<S>>
void convolve(const S* taps, std::size_t length, const S* x, S* y, std::size_t count)
{
    using M = Vectors<S>;
    using Z = typename M::Z;
    const typename M::D d;
    constexpr std::size_t group = 4, lanes = M::lanes;
    alignas(64) T re[most_direct_taps + tick_length], im[most_direct_taps + tick_length];
    alignas(64) S outputs[tick_length];
    x -= length;
    std::size_t taken = 0;
    for (; taken + lanes <= length + count; taken += lanes) {
        const Z z = M::load_samples(x + taken);
        M::put(z.re, re + taken);
        M::put(z.im, im + taken);
    }
    for (; taken < length + count; ++taken) {
        re[taken] = std::real(x[taken]);
        im[taken] = std::imag(x[taken]);
    }
    for (T* plane : {re, im})
        std::fill(plane + length + count, plane + length + tick_length, T(0));
    const auto load = [&](std::size_t at) HWY_ATTR __attribute__((always_inline)) {
        return Z{hn::LoadU(d, re + at), hn::LoadU(d, im + at)};
    };
    for (std::size_t first = 0; first < count; first += group * lanes) {
        Z sums[group], inputs[group];
        std::fill_n(sums, group, Z{M::zero(), M::zero()});
        for (std::size_t phase = 0; phase < lanes; ++phase) {
            const std::size_t at = length + first - phase;
            _Pragma("GCC unroll 4") for (std::size_t j = 1; j < group; ++j) inputs[j - 1] =
                load(at + j * lanes);
            for (std::size_t i = 0; i < length; i += lanes) {
                const Z tap{M::all(std::real(taps[i + phase])),
                            M::all(std::imag(taps[i + phase]))};
                _Pragma("GCC unroll 4") for (std::size_t k = 1; k <= group; ++k)
                {
                    const std::size_t j = group - k;
                    inputs[j] = j ? inputs[j - 1] : load(at - i);
                    sums[j] = M::add_product(sums[j], tap, inputs[j]);
                }
            }
        }
        _Pragma("GCC unroll 4") for (std::size_t j = 0; j < group; ++j)
            M::store_samples(sums[j], outputs + first + j * lanes);
    }
    std::copy_n(outputs, count, y);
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

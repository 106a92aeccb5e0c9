// What lets real and complex filters share one source.
#pragma once

#include "base/check.h"

#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>
#include <type_traits>

namespace sparselms {

template <class S>
using Real = decltype(std::real(S{}));

template <class S>
inline constexpr bool is_complex = !std::is_floating_point_v<S>;

//! S in double precision.
template <class S>
using Wide = std::conditional_t<is_complex<S>, std::complex<double>, double>;

template <class S>
inline S make_sample(Real<S> re, [[maybe_unused]] Real<S> im)
{
    if constexpr (is_complex<S>)
        return {re, im};
    else
        return re;
}

template <class S>
inline S narrow(std::complex<double> z)
{
    return make_sample<S>(Real<S>(z.real()), Real<S>(z.imag()));
}

template <class S>
inline S conjugate(S z)
{
    return make_sample<S>(std::real(z), -std::imag(z));
}

//! |z|^2 in double, where no float32 sample overflows or underflows.
template <class S>
inline double power(S z)
{
    const double re = std::real(z), im = std::imag(z);
    return is_complex<S> ? re * re + im * im : re * re;
}

template <class S>
inline bool is_finite(S z)
{
    return std::isfinite(power(z));
}

template <class T>
inline constexpr double largest = std::numeric_limits<T>::max();

//! Four doubles that add as one, on any processor.
using Four [[gnu::vector_size(32)]] = double;

inline constexpr double pi = 3.14159265358979323846;

} // namespace sparselms

//! Instantiates a class template for the four sample types.
#define SPARSELMS_FOR_FOUR_SAMPLES(Class)                                                  \
    template class Class<float>;                                                           \
    template class Class<double>;                                                          \
    template class Class<std::complex<float>>;                                             \
    template class Class<std::complex<double>>

// The same, and the same with a macro. The sanitized build has one type, to build soon.
#ifdef SPARSELMS_ONE_SAMPLE
#define SPARSELMS_FOR_ALL_SAMPLES(Class) template class Class<std::complex<float>>
#define SPARSELMS_EACH_SAMPLE(MACRO) MACRO(std::complex<float>)
#else
#define SPARSELMS_FOR_ALL_SAMPLES SPARSELMS_FOR_FOUR_SAMPLES
#define SPARSELMS_EACH_SAMPLE(MACRO)                                                       \
    MACRO(float);                                                                          \
    MACRO(double);                                                                         \
    MACRO(std::complex<float>);                                                            \
    MACRO(std::complex<double>)
#endif

// A plain FIR filter, for taps that are held or on trial.
#pragma once

#include "base/aligned.h"
#include "base/kernels.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace sparselms {

//! Rounds a number of taps up to whole SIMD vectors, on any target.
constexpr std::size_t padded_length(std::size_t taps) { return (taps + 15) / 16 * 16; }

//! The latest samples of x, oldest first.
template <class S>
class InputHistory
{
public:
    //! append() takes up to a tick of frames of this width.
    explicit InputHistory(std::size_t num_taps, std::size_t width = 1)
        : d_kept(padded_length(num_taps)), d_end(d_kept),
          d_samples(2 * d_kept + 9 * tick_length * width)
    {
    }

    //! Returns the copy, which a filter's length of history precedes.
    S* append(const S* x, std::size_t count)
    {
        S* const start = d_samples.data();
        // Kernels read up to a tick ahead.
        if (d_end + count + tick_length > d_samples.size())
            d_end = std::size_t(std::copy_n(start + d_end - d_kept, d_kept, start) - start);
        if (count == tick_length) // a known size needs no call
            std::memcpy(start + d_end, x, tick_length * sizeof(S));
        else
            std::copy_n(x, count, start + d_end);
        return start + std::exchange(d_end, d_end + count);
    }

    void clear() { std::fill(d_samples.begin(), d_samples.end(), S(0)); }

private:
    std::size_t d_kept, d_end;
    Aligned<S> d_samples;
};

//! Taps that do not adapt.
template <class S>
class HeldTaps
{
public:
    using T = Real<S>;

    explicit HeldTaps(std::size_t num_taps)
        : d_length(num_taps), d_size(parts * padded_length(num_taps)),
          d_rows(parts * d_size)
    {
    }

    template <class V>
    void assign(const V* taps)
    {
        T *re = d_rows.data() + d_size, *im = d_rows.data() + parts * d_size;
        for (std::size_t i = 0; i < d_length; ++i) {
            if constexpr (is_complex<S>) {
                *--re = T(-taps[i].imag());
                *--im = T(taps[i].real());
                *--im = T(taps[i].imag());
            }
            *--re = T(std::real(taps[i]));
        }
        d_changed = true;
    }

    void clear()
    {
        std::fill(d_rows.begin(), d_rows.end(), T(0));
        d_changed = true;
    }

    std::size_t size() const { return d_length; }

    S operator[](std::size_t i) const
    {
        const T* at = &d_rows[d_size - parts * (i + 1)];
        return make_sample<S>(at[0], is_complex<S> ? at[d_size] : 0);
    }

    template <class V>
    void read(V* taps) const
    {
        for (std::size_t i = 0; i < d_length; ++i)
            taps[i] = (*this)[i];
    }

    //! w^T x, for the sample of an InputHistory at `newest`.
    S filter(const S* newest) const { return filter(newest, d_size / parts); }

protected:
    bool d_changed = true;

    //! Whether any of `count` taps from `first` on is not zero.
    bool any(std::size_t first, std::size_t count) const
    {
        const T* end = d_rows.data() + d_size - parts * first;
        return std::count(end - parts * count, end, T(0)) < std::ptrdiff_t(parts * count);
    }

    //! By the first `count` taps alone, which is a padded_length().
    S filter(const S* newest, std::size_t count) const
    {
        const std::size_t size = parts * count;
        const T *x = reinterpret_cast<const T*>(newest + 1) - size,
                *row = &d_rows[d_size - size];
        return make_sample<S>(d_dot(row, x, size),
                              is_complex<S> ? d_dot(row + d_size, x, size) : 0);
    }

private:
    static constexpr std::size_t parts = is_complex<S> ? 2 : 1;

    decltype(BaseKernels<S>::dot) d_dot = BaseKernels<S>::best().dot;
    std::size_t d_length, d_size;
    Aligned<T> d_rows; // the weights of x's parts in y's real part, then in its imaginary
};

} // namespace sparselms

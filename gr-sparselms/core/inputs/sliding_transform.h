// The DCT and DFT regressors, at O(N) a sample.
#pragma once

#include "base/fft.h"
#include "inputs/transform.h"

namespace sparselms {

//! Slides by a recursion, and starts afresh from an FFT at intervals and when the window
//! falls silent, so that rounding errors cannot pile up.
template <class S>
class SlidingTransform : public Transform<S>
{
public:
    using T = Real<S>;

    void clear() final
    {
        Transform<S>::clear();
        d_zeros = d_age = 0;
        recompute(this->d_now);
    }

protected:
    using Transform<S>::Transform;
    virtual void slide(T* to, const S& entering, const S& leaving) = 0;
    virtual void recompute(T* to) = 0;

private:
    static constexpr unsigned max_age = 1024;

    void compute(T* to, const S& entering, const S& leaving) final
    {
        d_zeros = std::real(entering) == 0 && std::imag(entering) == 0 ? d_zeros + 1 : 0;
        if (++d_age < max_age && d_zeros != this->d_length)
            return slide(to, entering, leaving);
        d_age = 0;
        recompute(to);
    }

    unsigned d_age = 0;
    std::uint64_t d_zeros = 0;
};

//! Orthonormal DCT-II. With t = pi m / N, and for the real and imaginary parts of x apart,
//!     z[m] = a[m] sum_n x[k-n] exp(j t (n + 1/2))
//! has the regressor as its real part, and slides as
//!     z[m] <- exp(j t) z[m] + a[m] exp(j t / 2) (x[k] - (-1)^m x[k-N]).
template <class S>
class SlidingDct final : public SlidingTransform<S>
{
public:
    using T = Real<S>;

    explicit SlidingDct(std::size_t length);
    Numbers coefficients(const Numbers& taps) override;
    Numbers taps(const Numbers& coefficients) override;

private:
    void slide(T* to, const S& entering, const S& leaving) override;
    void recompute(T* to) override;

    Fft d_fft;
    Numbers d_weights; // a[m] exp(j t / 2)
    Aligned<T> d_table, d_quadrature;
};

//! Unitary DFT: u[m] <- exp(j 2 pi m / N) u[m] + (x[k] - x[k-N]) / sqrt(N).
//! A real filter keeps the bins from 0 to N / 2.
template <class S>
class SlidingDft final : public SlidingTransform<S>
{
public:
    using T = Real<S>;

    explicit SlidingDft(std::size_t length);
    Numbers coefficients(const Numbers& taps) override;
    Numbers taps(const Numbers& coefficients) override;

private:
    void slide(T* to, const S& entering, const S& leaving) override;
    void recompute(T* to) override;

    Fft d_fft;
    double d_scale;
    Aligned<T> d_table;
};

} // namespace sparselms

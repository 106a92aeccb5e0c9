// The DCT and DFT regressors, at O(N) a sample.
#pragma once

#include "base/fft.h"
#include "inputs/transform.h"

namespace sparselms {

//! Orthonormal DCT-II. With t = pi m / N, and for the real and imaginary parts of x apart,
//!     z[m] = a[m] sum_n x[k-n] exp(j t (n + 1/2))
//! has the regressor as its real part, and slides as
//!     z[m] <- exp(j t) z[m] + a[m] exp(j t / 2) (x[k] - (-1)^m x[k-N]).
template <class S>
class SlidingDct final : public Transform<S>
{
public:
    using T = Real<S>;

    explicit SlidingDct(std::size_t length)
        : Transform<S>(length, Layout::in_order<S>(length)), d_fft(2 * length),
          d_quadrature(this->d_layout.size())
    {
        const std::size_t lanes = this->d_layout.lanes;
        d_table.resize(4 * lanes * this->d_layout.vectors);
        for (std::size_t m = 0; m < length; ++m) {
            const double angle = pi * double(m) / double(length);
            d_weights.push_back(
                std::polar(std::sqrt((m ? 2.0 : 1.0) / double(length)), angle / 2));
            T* row = &d_table[m / lanes * 4 * lanes + m % lanes];
            row[0] = T(std::cos(angle));
            row[lanes] = T(std::sin(angle));
            row[2 * lanes] = T(d_weights[m].real());
            row[3 * lanes] = T(d_weights[m].imag());
        }
    }

    void to_basis(Numbers& taps) override
    {
        for (std::size_t plane = 0; plane < this->d_layout.planes; ++plane) {
            const auto* sums = d_fft.backward(
                taps.size(), [&](std::size_t i) { return part(taps[i], plane); });
            for (std::size_t m = 0; m < taps.size(); ++m)
                part(taps[m], plane) = (d_weights[m] * sums[m]).real();
        }
    }

    void to_taps(Numbers& values) override
    {
        for (std::size_t plane = 0; plane < this->d_layout.planes; ++plane) {
            const auto* sums = d_fft.backward(values.size(), [&](std::size_t m) {
                return d_weights[m] * part(values[m], plane);
            });
            for (std::size_t i = 0; i < values.size(); ++i)
                part(values[i], plane) = sums[i].real();
        }
    }

private:
    void slide(T* to, const S& entering, const S& leaving) override
    {
        this->d_kernels.slide_dct(to, this->d_now, d_quadrature.data(), d_table.data(),
                                  this->d_layout.vectors, entering, leaving);
    }

    void recompute(T* to) override
    {
        const Layout& layout = this->d_layout;
        const S* x = this->samples();
        for (std::size_t plane = 0; plane < layout.planes; ++plane) {
            const auto* sums = d_fft.backward(this->d_length, [&](std::size_t i) {
                return plane ? std::imag(x[i]) : std::real(x[i]);
            });
            for (std::size_t m = 0; m < this->d_length; ++m) {
                const auto z = d_weights[m] * sums[m];
                const std::size_t at = layout.offset(m) + plane * layout.lanes;
                to[at] = T(z.real());
                d_quadrature[at] = T(z.imag());
            }
        }
    }

    //! The real part for plane 0, the imaginary part for plane 1.
    static double& part(std::complex<double>& z, std::size_t plane)
    {
        return reinterpret_cast<double*>(&z)[plane];
    }

    Fft d_fft;
    Numbers d_weights; // a[m] exp(j t / 2)
    Aligned<T> d_table, d_quadrature;
};

//! Unitary DFT: u[m] <- exp(j 2 pi m / N) u[m] + (x[k] - x[k-N]) / sqrt(N).
//! A real filter keeps the bins from 0 to N / 2.
template <class S>
class SlidingDft final : public Transform<S>
{
public:
    using T = Real<S>;

    explicit SlidingDft(std::size_t length)
        : Transform<S>(length,
                       is_complex<S> ? Layout::in_order<S>(length) : half_spectrum(length)),
          d_fft(length), d_scale(1 / std::sqrt(double(length))),
          d_table(this->d_layout.size())
    {
        for (std::size_t m = 0; m < this->d_layout.slots.size(); ++m) {
            const auto twiddle = std::polar(1.0, 2 * pi * double(m) / double(length));
            this->d_layout.put(d_table.data(), m, 2 * m == length ? -1.0 : twiddle);
        }
    }

    void to_basis(Numbers& taps) override
    {
        const auto* sums =
            d_fft.backward(taps.size(), [&](std::size_t i) { return std::conj(taps[i]); });
        taps.resize(this->d_layout.slots.size());
        for (std::size_t m = 0; m < taps.size(); ++m)
            taps[m] = std::conj(sums[m]) * d_scale;
    }

    void to_taps(Numbers& values) override
    {
        const auto* sums = d_fft.backward(this->d_length, [&](std::size_t m) {
            return m < values.size() ? values[m] : std::conj(values[this->d_length - m]);
        });
        values.resize(this->d_length);
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] = (is_complex<S> ? sums[i] : sums[i].real()) * d_scale;
    }

private:
    void slide(T* to, const S& entering, const S& leaving) override
    {
        const S change = (entering - leaving) * T(d_scale);
        this->d_kernels.slide_dft(to, this->d_now, d_table.data(), this->d_layout.vectors,
                                  std::real(change), std::imag(change));
    }

    void recompute(T* to) override
    {
        const S* x = this->samples();
        const auto* sums =
            d_fft.backward(this->d_length, [&](std::size_t i) { return x[i]; });
        for (std::size_t m = 0; m < this->d_layout.slots.size(); ++m)
            this->d_layout.put(to, m, sums[m] * d_scale);
    }

    //! Bins 0 and N / 2, which have no mirror image, get vectors of their own.
    static Layout half_spectrum(std::size_t length)
    {
        const std::size_t lanes = BaseKernels<S>::best().lanes;
        const std::size_t single = lanes == 1 ? 2 : 1, mirrored = (length - 1) / 2;
        Layout layout{lanes, 2, single + (mirrored + lanes - 1) / lanes, {0}, single};
        for (std::size_t i = 0; i < mirrored; ++i)
            layout.slots.push_back(std::uint32_t(single * lanes + i));
        if (length % 2 == 0)
            layout.slots.push_back(1);
        return layout;
    }

    Fft d_fft;
    double d_scale;
    Aligned<T> d_table;
};

} // namespace sparselms

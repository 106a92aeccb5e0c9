#pragma once

#include "base/aligned.h"
#include "base/kernels.h"

#include <algorithm>

namespace sparselms {

//! Transforms for convolution and correlation, and arithmetic on their bins.
//!
//! The bins are in SIMD vectors and in no useful order, which spares a pass and all
//! planning. docs/architecture.md compares it with Fft, whose bins are in order.
template <class T>
class Spectra
{
public:
    using Value = std::complex<T>;
    using Bins = Aligned<T>;

    //! Its size is the next power of two, and at least 64 and 8 vectors.
    explicit Spectra(std::size_t least_size);

    std::size_t size() const { return d_size; }
    Bins zeros() const { return Bins(2 * d_size); }
    //! Where the real part of one bin lies. The imaginary part is lanes() further.
    std::size_t offset(std::size_t bin) const { return 2 * bin - (bin & (d_lanes - 1)); }
    std::size_t lanes() const { return d_lanes; }

    //! For samples that forward() is to turn into these bins.
    static Value* samples(Bins& bins) { return reinterpret_cast<Value*>(bins.data()); }
    void forward(Bins& bins) const { forward(bins, samples(bins)); }
    //! Of size() samples that may lie elsewhere.
    void forward(Bins& bins, const Value* samples) const
    {
        d_kernels->forward(roots(), samples, bins.data(), d_vectors);
    }

    //! Of value(first) to value(end - 1) at those places, and zeros elsewhere.
    template <class F>
    [[gnu::always_inline]] void forward(Bins& bins, std::size_t first, std::size_t end,
                                        F value) const
    {
        T* __restrict parts = bins.data();
        std::fill_n(parts, 2 * first, T(0));
        for (std::size_t i = first; i < end; ++i) {
            const auto z = value(i);
            parts[2 * i] = T(std::real(z));
            parts[2 * i + 1] = T(std::imag(z));
        }
        std::fill(parts + 2 * end, parts + 2 * d_size, T(0));
        forward(bins);
    }

    //! Turns the bins into size() times the samples.
    Value* backward(Bins& bins) const
    {
        d_kernels->backward(roots(), bins.data(), d_vectors);
        return samples(bins);
    }

    //! result = kept result + weight a b
    void convolve(Bins& result, T kept, T weight, const Bins& a, const Bins& b) const
    {
        d_kernels->multiply[0](result.data(), kept, weight, a.data(), b.data(), d_vectors);
    }
    //! result = kept result + weight a conj(b)
    void correlate(Bins& result, T kept, T weight, const Bins& a, const Bins& b) const
    {
        d_kernels->multiply[1](result.data(), kept, weight, a.data(), b.data(), d_vectors);
    }
    //! result = the sum of a[k] b[k]
    void convolve(Bins& result, const T* const* a, const T* const* b,
                  std::size_t terms) const
    {
        d_kernels->sum_products(result.data(), a, b, terms, d_vectors);
    }

private:
    Roots<T> roots() const { return {d_block_roots.data(), d_lane_roots.data()}; }

    const SpectrumKernels<T>* d_kernels = &BaseKernels<T>::best().spectra;
    std::size_t d_size, d_lanes = BaseKernels<T>::best().lanes,
                        d_vectors = d_size / d_lanes;
    std::vector<Value> d_block_roots;
    Aligned<T> d_lane_roots;
};

} // namespace sparselms

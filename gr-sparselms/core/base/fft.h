#pragma once

#include "base/aligned.h"

#include <algorithm>
#include <complex>

struct fftw_plan_s;

namespace sparselms {

//! The smallest power of two that is at least `count`.
constexpr std::size_t power_of_two(std::size_t count)
{
    return count <= 1 ? 1 : 2 * power_of_two((count + 1) / 2);
}

//! FFTW transforms of any length, which are not scaled.
//!
//! Each transforms value(0) to value(count - 1), padded with zeros. The result holds until
//! the next call, whose value(i) may read it.
class Fft
{
public:
    explicit Fft(std::size_t size);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    std::size_t size() const { return d_data.size(); }

    //! X[m] = sum_n x[n] exp(-j 2 pi m n / size)
    template <class F>
    const std::complex<double>* forward(std::size_t count, F value)
    {
        fill(count, value);
        return execute(d_forward);
    }

    //! The same with +j.
    template <class F>
    const std::complex<double>* backward(std::size_t count, F value)
    {
        fill(count, value);
        return execute(d_backward);
    }

private:
    template <class F>
    void fill(std::size_t count, F value)
    {
        std::complex<double>* data = d_data.data();
        for (std::size_t i = 0; i < count; ++i)
            data[i] = std::complex<double>(value(i));
        std::fill(data + count, data + size(), 0);
    }
    const std::complex<double>* execute(fftw_plan_s* plan);

    Aligned<std::complex<double>> d_data, d_result;
    fftw_plan_s *d_forward, *d_backward;
};

} // namespace sparselms

#pragma once

#include "base/aligned.h"

#include <complex>

struct fftw_plan_s;

namespace sparselms {

//! An in-place FFTW transform of any length: X[m] = sum_n x[n] exp(+j 2 pi m n / size).
class Fft
{
public:
    explicit Fft(std::size_t size);
    ~Fft();
    Fft(const Fft&) = delete;
    Fft& operator=(const Fft&) = delete;

    //! Transforms value(0) to value(count - 1), padded with zeros. The result holds until
    //! the next call.
    template <class F>
    const std::complex<double>* operator()(std::size_t count, F value)
    {
        for (std::size_t i = 0; i < d_data.size(); ++i)
            d_data[i] = i < count ? std::complex<double>(value(i)) : 0;
        execute();
        return d_data.data();
    }

private:
    void execute();

    Aligned<std::complex<double>> d_data;
    fftw_plan_s* d_plan;
};

} // namespace sparselms

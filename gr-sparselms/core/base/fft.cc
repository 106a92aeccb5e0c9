#include "base/fft.h"

#include <fftw3.h>

namespace sparselms {

Fft::Fft(std::size_t size) : d_data(size)
{
    // FFTW's own lock, because each Python extension holds a copy of this code.
    [[maybe_unused]] static const bool locked = (fftw_make_planner_thread_safe(), true);
    auto* data = reinterpret_cast<fftw_complex*>(d_data.data());
    // An estimated plan is the same on every run, and so is its rounding.
    d_forward = fftw_plan_dft_1d(int(size), data, data, FFTW_FORWARD, FFTW_ESTIMATE);
    d_backward = fftw_plan_dft_1d(int(size), data, data, FFTW_BACKWARD, FFTW_ESTIMATE);
}

Fft::~Fft()
{
    fftw_destroy_plan(d_forward);
    fftw_destroy_plan(d_backward);
}

const std::complex<double>* Fft::execute(fftw_plan_s* plan)
{
    fftw_execute(plan);
    return d_data.data();
}

} // namespace sparselms

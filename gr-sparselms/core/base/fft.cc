#include "base/fft.h"

#include "base/filter_lock.h"

#include <fftw3.h>

namespace sparselms {

Fft::Fft(std::size_t size) : d_data(size), d_result(size)
{
    const ForkGuard guard;
    // FFTW's own lock, because each Python extension holds a copy of this code.
    [[maybe_unused]] static const bool locked = (fftw_make_planner_thread_safe(), true);
    // An estimated plan is the same on every run, and so is its rounding. Out of place and
    // unbuffered, it allocates nothing unless the size has a large prime factor.
    const auto plan = [&](int sign) {
        return fftw_plan_dft_1d(int(size), reinterpret_cast<fftw_complex*>(d_data.data()),
                                reinterpret_cast<fftw_complex*>(d_result.data()), sign,
                                FFTW_ESTIMATE | FFTW_NO_BUFFERING | FFTW_DESTROY_INPUT);
    };
    d_forward = plan(FFTW_FORWARD);
    d_backward = plan(FFTW_BACKWARD);
}

Fft::~Fft()
{
    const ForkGuard guard;
    fftw_destroy_plan(d_forward);
    fftw_destroy_plan(d_backward);
}

const std::complex<double>* Fft::execute(fftw_plan_s* plan)
{
    fftw_execute(plan);
    return d_result.data();
}

} // namespace sparselms

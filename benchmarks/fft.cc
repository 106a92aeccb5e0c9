// Times the core's own FFT beside FFTW, on one circular convolution: a transform, a product
// of spectra and the inverse transform. After `./run test`, run build/benchmarks/speed-fft.
#include "base/spectra.h"

#include <fftw3.h>

#include <chrono>
#include <cstdio>
#include <functional>
#include <random>

namespace {

using sparselms::Aligned;

//! Each contestant's best time for a call, in seconds, over rounds in which they take
//! turns.
std::vector<double> race(const std::vector<std::function<void()>>& contestants,
                         std::size_t calls)
{
    std::vector<double> best(contestants.size(), 1e9);
    for (int round = 0; round < 9; ++round)
        for (std::size_t k = 0; k < best.size(); ++k) {
            const auto start = std::chrono::steady_clock::now();
            for (std::size_t call = 0; call < calls; ++call)
                contestants[k]();
            const std::chrono::duration<double> time =
                std::chrono::steady_clock::now() - start;
            best[k] = std::min(best[k], time.count() / double(calls));
        }
    return best;
}

//! So that FFTW is not held back by the product.
template <class T>
[[gnu::target_clones("avx512f", "avx2", "default")]] void
multiply(std::complex<T>* __restrict a, const std::complex<T>* __restrict b,
         std::size_t size)
{
    for (std::size_t i = 0; i < size; ++i)
        a[i] *= b[i];
}

template <class T, class Plan, class Execute>
void compare(const char* type, std::size_t size, Plan plan, Execute execute)
{
    Aligned<std::complex<T>> x(size), taps(size), spectrum(size), y(size);
    std::vector<std::function<void()>> contestants;

    const sparselms::Spectra<T> own(size);
    auto bins = own.zeros(), own_taps = bins;
    contestants.push_back([&] {
        own.forward(bins, x.data());
        own.convolve(bins, 0, 1, bins, own_taps);
        own.backward(bins);
    });
    for (const unsigned effort : {FFTW_ESTIMATE, FFTW_MEASURE}) {
        const auto forward = plan(size, x.data(), spectrum.data(), FFTW_FORWARD, effort),
                   backward = plan(size, spectrum.data(), y.data(), FFTW_BACKWARD,
                                   effort | FFTW_DESTROY_INPUT);
        contestants.push_back([&, forward, backward] {
            execute(forward);
            multiply(spectrum.data(), taps.data(), size);
            execute(backward);
        });
    }

    std::mt19937 random(1);
    std::normal_distribution<T> normal;
    for (std::size_t i = 0; i < size; ++i) // planning has overwritten them
        taps[i] = x[i] = {normal(random), normal(random)};
    own.forward(own_taps, taps.data());
    const auto times = race(contestants, (1 << 21) / size);
    std::printf("%-10s %7zu %14.2f %10.2f %9.2f\n", type, size,
                1e9 * times[0] / double(size), times[1] / times[0], times[2] / times[0]);
}

} // namespace

int main()
{
    std::printf("%s. FFTW's times are over ours.\n", sparselms::simd_targets()[0].c_str());
    std::printf("type        points  ns a point, ours  estimated  measured\n");
    for (const std::size_t size : {128, 2048, 32768})
        compare<float>(
            "complex64", size,
            [](std::size_t n, auto* from, auto* to, int sign, unsigned flags) {
                return fftwf_plan_dft_1d(int(n), reinterpret_cast<fftwf_complex*>(from),
                                         reinterpret_cast<fftwf_complex*>(to), sign, flags);
            },
            fftwf_execute);
    for (const std::size_t size : {512, 2048, 32768, 131072})
        compare<double>(
            "complex128", size,
            [](std::size_t n, auto* from, auto* to, int sign, unsigned flags) {
                return fftw_plan_dft_1d(int(n), reinterpret_cast<fftw_complex*>(from),
                                        reinterpret_cast<fftw_complex*>(to), sign, flags);
            },
            fftw_execute);
}

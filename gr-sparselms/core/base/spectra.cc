#include "base/spectra.h"

#include "base/fft.h"

namespace sparselms {
namespace {

//! Block b's root is exp(-j pi times this): b's bits, mirrored about the binary point.
double mirrored(std::size_t block)
{
    double sum = 0;
    for (double bit = 0.5; block; block /= 2, bit /= 2)
        sum += bit * double(block % 2);
    return sum;
}

} // namespace

template <class T>
Spectra<T>::Spectra(std::size_t least_size)
    : d_size(power_of_two(
          std::max({least_size, std::size_t(64), 8 * BaseKernels<T>::best().lanes})))
{
    const auto root = [](std::size_t block) {
        return std::polar(1.0, -pi * mirrored(block));
    };
    std::vector<std::complex<double>> first;
    for (std::size_t block = 0; block < d_lanes; ++block)
        first.push_back(root(block));
    for (std::size_t pair = 0; pair < d_vectors / 2; ++pair) {
        d_block_roots.emplace_back(root(pair));
        for (std::size_t blocks = 2; blocks <= d_lanes; blocks *= 2) {
            const auto own =
                root(pair * blocks); // a root is the product of those for its index's bits
            for (std::size_t i = 0; i < 2 * d_lanes; ++i) {
                const auto z = own * first[i % blocks];
                d_lane_roots.push_back(T(i < d_lanes ? z.real() : z.imag()));
            }
        }
    }
}

template class Spectra<float>;
template class Spectra<double>;

} // namespace sparselms

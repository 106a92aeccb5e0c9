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
    : d_size(power_of_two(std::max<std::size_t>(least_size, 64)))
{
    const auto root = [](std::size_t block) {
        return Value(std::polar(1.0, -pi * mirrored(block)));
    };
    for (std::size_t pair = 0; pair < d_vectors / 2; ++pair) {
        d_block_roots.push_back(root(pair));
        for (std::size_t blocks = 2; blocks <= d_lanes; blocks *= 2)
            d_pair_roots.push_back(root(pair * blocks));
    }
    for (std::size_t blocks = 2; blocks <= d_lanes; blocks *= 2)
        for (std::size_t i = 0; i < 2 * d_lanes; ++i)
            d_lane_roots.push_back(i < d_lanes ? root(i % blocks).real()
                                               : root(i % blocks).imag());
}

template class Spectra<float>;
template class Spectra<double>;

} // namespace sparselms

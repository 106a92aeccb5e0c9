#include "inputs/resample.h"

#include "inputs/interpolator.h"

#include <numeric>
#include <stdexcept>

namespace sparselms {

void resample(const std::complex<double>* x, std::size_t size, double first, double step,
              std::complex<double>* result, std::size_t count)
{
    constexpr std::size_t length = Interpolator<double>::length, half = length / 2;
    if (!(first >= half && step > 0 &&
          first + step * double(count) + half + 1 < double(size)))
        throw std::invalid_argument("there are too few samples to resample");
    for (std::size_t k = 0; k < count; ++k) {
        const double instant = first + step * double(k);
        const auto end = std::size_t(instant) + half;
        double weights[length];
        Interpolator<double>::weights(double(end) - instant, weights);
        result[k] = std::inner_product(weights, weights + length, x + end + 1 - length,
                                       std::complex<double>());
    }
}

} // namespace sparselms

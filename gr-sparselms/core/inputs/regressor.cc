#include "inputs/regressor.h"

#include "inputs/delay_line.h"
#include "inputs/matrix_transform.h"
#include "inputs/sliding_transform.h"

namespace sparselms {

template <class S>
std::unique_ptr<Regressor<S>> make_regressor(const Settings& settings)
{
    const std::size_t length = settings.num_taps();
    if (const auto* matrix = settings.find<Numbers>("basis"))
        return std::make_unique<MatrixTransform<S>>(length, *matrix);
    if (settings.text("basis") == "dct")
        return std::make_unique<SlidingDct<S>>(length);
    if (settings.text("basis") == "dft")
        return std::make_unique<SlidingDft<S>>(length);
    return std::make_unique<DelayLine<S>>(length, settings.hop());
}

template std::unique_ptr<Regressor<float>> make_regressor(const Settings&);
template std::unique_ptr<Regressor<double>> make_regressor(const Settings&);
template std::unique_ptr<Regressor<std::complex<float>>> make_regressor(const Settings&);
template std::unique_ptr<Regressor<std::complex<double>>> make_regressor(const Settings&);

} // namespace sparselms

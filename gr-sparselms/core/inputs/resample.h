#pragma once

#include <complex>

namespace sparselms {

//! Writes `count` values of a recording, at the instants first + k step. Throws
//! std::invalid_argument unless each has half an Interpolator's window on either side.
void resample(const std::complex<double>* x, std::size_t size, double first, double step,
              std::complex<double>* result, std::size_t count);

} // namespace sparselms

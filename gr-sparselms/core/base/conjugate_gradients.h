#pragma once

#include "base/sample.h"

#include <sparselms/options.h>

namespace sparselms {

//! The real part of a^H b.
inline double real_dot(const std::complex<double>* a, const std::complex<double>* b,
                       std::size_t count)
{
    double re = 0, im = 0;
    for (std::size_t i = 0; i < count; ++i) {
        re += a[i].real() * b[i].real();
        im += a[i].imag() * b[i].imag();
    }
    return re + im;
}
inline double real_dot(const Numbers& a, const Numbers& b)
{
    return real_dot(a.data(), b.data(), a.size());
}

//! Moves x towards the solution of A x = b, given residual = b - A x, which it keeps true.
//!
//! `multiply(p, out)` gives A p, and `precondition(r, out)` about A^-1 r. `stepped(size)`
//! hears that size * p was added to x. It stops after a step that lowers the cost,
//! x^H A x - 2 Re x^H b, by less than `enough`.
template <class Multiply, class Precondition, class Stepped>
void conjugate_gradients(Numbers& x, Numbers& residual, int most_steps, double enough,
                         Multiply multiply, Precondition precondition, Stepped stepped)
{
    Numbers direction(x.size()), product(x.size());
    double last_slope = 1;
    for (int step = 0; step < most_steps; ++step) {
        precondition(residual, product);
        const double slope = real_dot(residual, product), kept = slope / last_slope;
        for (std::size_t i = 0; i < x.size(); ++i)
            direction[i] = product[i] + kept * direction[i];
        multiply(direction, product);
        const double size = slope / real_dot(direction, product);
        if (!(slope > 0 && size > 0 && std::isfinite(size)))
            return;
        for (std::size_t i = 0; i < x.size(); ++i) {
            x[i] += size * direction[i];
            residual[i] -= size * product[i];
        }
        stepped(size);
        if (size * slope < enough)
            return;
        last_slope = slope;
    }
}

} // namespace sparselms

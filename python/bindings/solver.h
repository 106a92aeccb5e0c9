// The core's least-squares solver, for the whole recordings of `estimate`.
#pragma once

#include "interrupt.h"
#include "options.h"

#include "base/sample.h"
#include "solver/normal_equations.h"
#include "solver/spectral_preconditioner.h"

namespace sparselms::python {

//! d = X w + a constant, where X's rows are the whole windows of x.
class RecordingFit
{
public:
    using Values = Array<std::complex<double>>;

    //! `means` are those of X's columns, and d has none.
    RecordingFit(const Values& x, const Values& d, const Values& means, bool real)
        : d_length(std::size_t(means.size())), d_solver(d_length, 1, 0),
          d_precondition(d_length, 1)
    {
        const auto rows = std::size_t(d.size());
        if (!rows || !d_length || std::size_t(x.size()) != rows + d_length - 1)
            throw std::invalid_argument("x must be a filter length longer than d, less 1");
        NormalEquations sums(d_length, 1);
        sums.clear(1);
        sums.add(x.data(), d.data(), std::vector<char>(rows, true).data(), rows);
        d_cross = sums.gradient;
        d_lags = sums.pose(d_solver);
        // Fitting the constant takes out one more row: the means, once for each row.
        Numbers frames = sums.seam();
        frames.insert(frames.end(), std::reverse_iterator(means.data() + d_length),
                      std::reverse_iterator(means.data()));
        d_solver.weights.resize(frames.size() + 1 - d_length, 0);
        d_solver.weights.back() = -double(rows);
        d_solver.assign(d_solver.weights.size(), [&](std::size_t i) { return frames[i]; });
        d_solver.real = real;
    }

    py::object cross() const { return to_array(d_cross); }

    py::object gram(const Values& w)
    {
        Numbers product(d_length);
        d_solver.gram(taps(w), product);
        return to_array(product);
    }

    //! The change of the taps for this gradient and these loads. The preconditioner is for
    //! the least load, with each tap scaled. It stops when 5 steps in a row each take less
    //! than the share `negligible` off the energy that is `left`, or off `least_left`.
    py::object solve(const Values& gradient, const Array<double>& loads,
                     const Array<double>& scales, int most_steps, double negligible,
                     double left, double least_left, bool interruptible)
    {
        const InterruptWatch watch(interruptible);
        Numbers rest = taps(gradient), change(d_length), scaled(d_length);
        d_solver.loads = taps(loads);
        const Reals scale = taps(scales);
        int small = 0;
        without_gil([&] {
            d_precondition.prepare(
                d_lags, *std::min_element(d_solver.loads.begin(), d_solver.loads.end()));
            return d_solver.solve(
                change, rest,
                [&](const Numbers& given, Numbers& result) {
                    for (std::size_t i = 0; i < d_length; ++i)
                        scaled[i] = scale[i] * given[i];
                    d_precondition(scaled, result);
                    for (std::size_t i = 0; i < d_length; ++i)
                        result[i] =
                            scale[i] * (d_solver.real ? result[i].real() : result[i]);
                },
                most_steps,
                [&](double gain) {
                    left -= gain;
                    small = gain < std::max(left, least_left) * negligible ? small + 1 : 0;
                    return small == 5;
                });
        });
        return to_array(change);
    }

private:
    template <class V>
    std::vector<V> taps(const Array<V>& values) const
    {
        if (std::size_t(values.size()) != d_length)
            throw std::invalid_argument("there must be one value for each tap");
        return {values.data(), values.data() + d_length};
    }

    const std::size_t d_length;
    LeastSquares d_solver;
    SpectralPreconditioner d_precondition;
    Numbers d_cross, d_lags;
};

} // namespace sparselms::python

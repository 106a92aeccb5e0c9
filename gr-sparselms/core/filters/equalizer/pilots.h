#pragma once

#include "filters/equalizer/constellation.h"

namespace sparselms::equalizer {

//! Known symbols within the payload, and whether the outputs agree with them.
template <class S>
class Pilots
{
public:
    //! The `pattern` repeats, and has 0 for data. `gain` brings it to the points' scale.
    Pilots(const Numbers& pattern, double gain, const Constellation& points)
        : d_step(2 * pi / std::max(points.symmetry, 1)), d_unit(1 / points.mean_power),
          d_wrong(power(points.spacing) / 4)
    {
        for (const auto symbol : pattern)
            d_pattern.push_back(narrow<S>(gain * symbol));
        if (std::all_of(d_pattern.begin(), d_pattern.end(), [](S z) { return z == S(0); }))
            d_pattern.clear();
    }

    void stop() { d_running = false, d_product = d_error = d_power = d_misses = 0; }
    //! The next symbol has this place in the pattern.
    void start(std::size_t place = 0)
    {
        stop();
        d_running = place < d_pattern.size();
        d_place = place;
    }
    bool running() const { return d_running; }
    std::size_t place() const { return d_place; }

    //! Moves on by a symbol, and returns it if it is known.
    [[gnu::always_inline]] const S* next()
    {
        if (!d_running)
            return nullptr;
        const S& symbol = d_pattern[d_place];
        d_place = d_place + 1 < d_pattern.size() ? d_place + 1 : 0;
        return symbol == S(0) ? nullptr : &symbol;
    }

    //! Takes the output for a pilot. Returns the angle that undoes a slip of the carrier or
    //! the sign, or 0.
    double check(const S& output, const S& pilot)
    {
        d_misses += ((power(pilot - output) > d_wrong) - d_misses) / memory;
        d_error += (power(pilot - output) - d_error) / memory;
        d_product += (Wide<S>(pilot * conjugate(output)) - d_product) / brief;
        d_power += (power(pilot) + power(output) - d_power) / brief;
        const double angle = std::arg(d_product),
                     slip = angle - std::remainder(angle, d_step);
        const auto rotated = d_product * std::polar(1.0, -slip);
        if (!(slip &&
              d_power - 2 * d_product.real() > clearly * (d_power - 2 * rotated.real())))
            return 0;
        d_product = rotated;
        return slip;
    }

    //! Whether most of the last few outputs were nearer to another point than to theirs.
    bool contradict() const { return d_misses > 0.5; }
    //! Their mean squared error, as a share of the symbols' power.
    double error() const { return d_unit * d_error; }

private:
    //! In pilots: of the verdict, and of the phase.
    static constexpr double memory = 8, brief = 4;
    //! Undoing a slip must divide the error by this.
    static constexpr double clearly = 2;

    const double d_step, d_unit, d_wrong;
    std::vector<S> d_pattern;
    std::size_t d_place = 0;
    bool d_running = false;
    std::complex<double> d_product; // of the last few pilots and their outputs
    double d_power = 0, d_error = 0, d_misses = 0;
};

} // namespace sparselms::equalizer

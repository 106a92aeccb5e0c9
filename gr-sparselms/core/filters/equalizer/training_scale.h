#pragma once

#include "filters/equalizer/constellation.h"

namespace sparselms::equalizer {

struct TrainingScale {
    double gain = 1;
    bool guessed = false; //!< another gain may be the right one
};

//! The gain that brings training symbols, typed in any unit, to the constellation's scale.
//! Decisions on QAM are all wrong if the two differ. Zeros are pauses, and do not count.
inline TrainingScale training_scale(const Numbers& training,
                                    const Constellation& constellation)
{
    constexpr double near = 0.02;         // of the points' RMS size: a symbol is on a point
    constexpr double same_power = 1.3;    // a ratio of powers that is taken as it is
    constexpr std::size_t checked = 1024; // symbols

    Numbers symbols;
    double mean = 0, peak = 0, least = largest<double>;
    for (const auto symbol : training)
        if (power(symbol) > 0 && symbols.size() < checked) {
            symbols.push_back(symbol);
            mean += (power(symbol) - mean) / double(symbols.size());
            peak = std::max(peak, power(symbol));
            least = std::min(least, power(symbol));
        }
    const auto on_points = [&](double gain) {
        const auto& points = constellation.points;
        return std::all_of(symbols.begin(), symbols.end(), [&](auto symbol) {
            return std::any_of(points.begin(), points.end(), [&](auto point) {
                return power(gain * symbol - point) <
                       near * near * constellation.mean_power;
            });
        });
    };
    if (on_points(1))
        return {};

    // Of the gains that put the largest symbol on a ring, the nearest to equal power.
    const double level = std::sqrt(constellation.mean_power / mean);
    const auto distance = [&](double gain) { return std::abs(std::log(gain / level)); };
    std::vector<double> gains;
    for (const auto point : constellation.points)
        if (power(point) > 0)
            gains.push_back(std::sqrt(power(point) / peak));
    std::sort(gains.begin(), gains.end(),
              [&](double a, double b) { return distance(a) < distance(b); });
    const auto alike = [](double a, double b) { return std::abs(a - b) < 1e-3 * a; };
    gains.erase(std::unique(gains.begin(), gains.end(), alike), gains.end());
    const auto fitting = std::find_if(gains.begin(), gains.end(), on_points);

    // Symbols of several sizes show their scale, unless they fit only the inner points.
    // Those of a smaller constellation are as often sent at the payload's mean power.
    if (fitting != gains.end() && peak > same_power * least &&
        distance(*fitting) < std::log(same_power))
        return {*fitting, false};
    if (2 * distance(1) < std::log(same_power))
        return {};
    const bool one_ring = constellation.peak_power < same_power * constellation.least_power;
    return {fitting != gains.end() ? *fitting : level, !one_ring};
}

} // namespace sparselms::equalizer

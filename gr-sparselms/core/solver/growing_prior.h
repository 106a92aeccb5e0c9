#pragma once

#include "base/sample.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

namespace sparselms {

//! A variance for each tap of one section, from a Gaussian mixture that is learnt one tap
//! at a time. At first only the main taps are expected to be large.
class GrowingPrior
{
public:
    //! The main taps are [first_main, end_main). `nats` is 1 for complex samples and 1/2
    //! for real.
    GrowingPrior(std::size_t num_taps, std::size_t first_main, std::size_t end_main,
                 double nats)
        : d_first_main(first_main), d_end_main(end_main), d_nats(nats)
    {
        d_first.back() = 1;
        for (std::size_t k = 0; k + 1 < count; ++k) {
            d_first[k] = std::min(1.0 / count,
                                  first_energy / component_variances[k] / double(num_taps));
            d_first.back() -= d_first[k];
        }
        d_chances.resize(num_taps + 2);
        restart();
    }

    void restart()
    {
        std::fill(d_chances.begin(), d_chances.end(), d_first);
        for (std::size_t k = 0; k < count; ++k)
            d_members[k] = d_first[k] * (double(d_chances.size() - 2) + prior_taps);
    }

    //! The data alone give tap i this squared size, with this variance. Returns the prior
    //! variance that shrinks it as the mixture does.
    double revise(std::size_t i, double size, double variance)
    {
        const bool main = i >= d_first_main && i < d_end_main;
        const double each = (1 - neighbour_share) /
                            (double(d_chances.size() - 2) + prior_taps),
                     widest = 1 / (component_variances[0] + variance);
        Classes weights;
        double total = 0, sum = 0, norm = 0;
        for (std::size_t k = 0; k < count; ++k) {
            const double precision = 1 / (component_variances[k] + variance),
                         share = main ? 1
                                      : each * d_members[k] +
                                            neighbour_share / 2 *
                                                (d_chances[i][k] + d_chances[i + 2][k]);
            const auto nats = float(std::max(d_nats * size * (widest - precision), -80.0));
            total += weights[k] =
                share * std::exp(nats) * (d_nats < 1 ? std::sqrt(precision) : precision);
            sum += weights[k] * precision * component_variances[k];
            norm += weights[k] * precision;
        }
        for (std::size_t k = 0; k < count && !main; ++k) {
            const double chance = weights[k] * (1 / total);
            d_members[k] += chance - std::exchange(d_chances[i + 1][k], chance);
        }
        return sum / norm;
    }

private:
    //! The classes of a tap's variance. At 1, the tap alone would give the target's power.
    static constexpr std::array<double, 9> component_variances{2,    0.25, 3e-2, 4e-3, 5e-4,
                                                               6e-5, 8e-6, 1e-6, 1e-8};
    //! Before any data, each class holds this much of that power.
    static constexpr double first_energy = 0.01;
    //! That guess counts for this many taps.
    static constexpr double prior_taps = 4;
    //! How much of a tap's prior comes from its two neighbours.
    static constexpr double neighbour_share = 0.5;

    static constexpr std::size_t count = component_variances.size();
    using Classes = std::array<double, count>;

    std::size_t d_first_main, d_end_main;
    double d_nats;
    Classes d_first{}, d_members{};
    std::vector<Classes> d_chances; // tap i's are at i + 1
};

} // namespace sparselms

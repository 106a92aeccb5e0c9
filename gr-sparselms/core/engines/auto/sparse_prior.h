#pragma once

#include "engines/auto/kernels.h"
#include "inputs/held_taps.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms {

//! A variance for each tap, from a Gaussian-mixture prior, by sparse Bayesian learning.
class SparsePrior
{
public:
    SparsePrior() = default;

    //! It begins dense, with this energy in all, and expects two taps of each component.
    SparsePrior(std::size_t num_taps, double energy)
        : d_variances(num_taps, energy / double(num_taps))
    {
        d_shares.fill(std::min(0.1, 2 / double(num_taps)));
        d_shares[0] = 1;
    }

    const std::vector<double>& variances() const { return d_variances; }

    //! Allows for this much more energy, anywhere.
    void widen(double energy)
    {
        for (double& variance : d_variances)
            variance += energy / double(d_variances.size());
    }

    //! From the taps and their variances under this prior. A tap alone could be measured
    //! with the variance `noise`, and none is much above `largest`. `nats` is 1 for complex
    //! samples and 1/2 for real. Neighbours are `width` apart. Returns the degrees of
    //! freedom that the taps have used.
    double learn(const Numbers& taps, const std::vector<double>& posterior, double noise,
                 double largest, double nats, bool coloured, std::size_t width,
                 Aligned<double>& work)
    {
        const std::size_t n = d_variances.size(), margin = padded_length(width),
                          row = padded_length(n) + 2 * margin;
        if (work.size() != (2 * count + 2) * row)
            work.assign((2 * count + 2) * row, 0);
        double *const measured = work.data() + margin, *const variances = measured + row;
        Mixture mixture{n,
                        measured,
                        variances,
                        {},
                        d_shares,
                        variances + row,
                        variances + (1 + count) * row,
                        row};
        noise = std::min(noise, largest / (10 * tuning::weakest_component));
        mixture.variances[0] = tuning::empty_component * noise;
        for (std::size_t k = 1; k < count; ++k)
            mixture.variances[k] =
                largest * std::pow(tuning::weakest_component * noise / largest,
                                   double(count - 1 - k) / (count - 2));

        // What the data say of each tap, with its own prior taken out.
        double freedom = 0;
        for (std::size_t i = 0; i < n; ++i) {
            const double known = std::clamp(1 - posterior[i] / d_variances[i], 1e-9, 1.0);
            variances[i] = std::max(posterior[i], 0.0) / known;
            measured[i] = power(taps[i] / known);
            freedom += known;
        }
        const PriorKernels& kernels = AutoKernels<double>::best().prior;
        kernels.weigh(mixture, nats);
        for (int round = 0; round < 2; ++round) { // of expectation and maximization
            const auto members = kernels.count_members(mixture);
            for (std::size_t k = 0; k < count; ++k)
                mixture.shares[k] = (members[k] + 1.0 / count) / double(n + 1);
        }
        d_shares = mixture.shares;
        double* const wanted = measured;
        kernels.match(mixture, width, wanted);
        for (std::size_t i = width; coloured && i < n; ++i)
            wanted[i] = std::max(wanted[i], tuning::spread * wanted[i - width]);
        for (std::size_t i = n - 1; coloured && i >= width; --i)
            wanted[i - width] = std::max(wanted[i - width], tuning::spread * wanted[i]);
        for (std::size_t i = 0; i < n; ++i)
            d_variances[i] *= std::pow(wanted[i] / d_variances[i], tuning::prior_step);
        return freedom;
    }

private:
    static constexpr std::size_t count = tuning::mixture_components;

    std::vector<double> d_variances;
    PerComponent<double> d_shares{};
};

} // namespace sparselms

#pragma once

#include "base/sample.h"
#include "engines/auto/constants.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms {

//! A variance for each tap, learnt from a mixture of a few sizes.
class SparsePrior
{
public:
    SparsePrior() = default;

    //! It begins dense, with this energy in all, and expects two taps of each size.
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
                 double largest, double nats, bool coloured, std::size_t width)
    {
        Classes sizes;
        noise = std::min(noise, largest / (10 * tuning::weakest_class));
        sizes[0] = tuning::empty_class * noise;
        for (std::size_t k = 1; k < count; ++k)
            sizes[k] = largest * std::pow(tuning::weakest_class * noise / largest,
                                          double(count - 1 - k) / (count - 2));

        // What the data say of each tap, with its own prior taken out.
        const std::size_t n = d_variances.size();
        std::vector<Classes> likelihoods(n), precisions(n), chances(n + 2 * width);
        double freedom = 0;
        for (std::size_t i = 0; i < n; ++i) {
            const double known = std::clamp(1 - posterior[i] / d_variances[i], 1e-9, 1.0),
                         variance = std::max(posterior[i], 0.0) / known,
                         size = power(taps[i] / known);
            freedom += known;
            Classes& precision = precisions[i];
            for (std::size_t k = 0; k < count; ++k)
                precision[k] = 1 / (sizes[k] + variance);
            for (std::size_t k = 0; k < count; ++k)
                likelihoods[i][k] =
                    std::exp(nats * size * (precision.back() - precision[k])) *
                    (nats < 1 ? std::sqrt(precision[k]) : precision[k]);
        }
        for (int round = 0; round < 2; ++round)
            learn_shares(likelihoods, &chances[width]);

        // The variance that shrinks the tap as the mixture does. Half of the mixture's
        // prior comes from what the neighbours suggest by themselves.
        std::vector<double> wanted(n);
        for (std::size_t i = 0; i < n; ++i) {
            double total = 0;
            for (std::size_t k = 0; k < count; ++k) {
                const double weight =
                    likelihoods[i][k] * precisions[i][k] *
                    (d_shares[k] + (chances[i][k] + chances[i + 2 * width][k]) / 2);
                wanted[i] += weight * sizes[k];
                total += weight;
            }
            wanted[i] /= total;
        }
        for (std::size_t i = width; coloured && i < n; ++i)
            wanted[i] = std::max(wanted[i], tuning::spread * wanted[i - width]);
        for (std::size_t i = n - 1; coloured && i >= width; --i)
            wanted[i - width] = std::max(wanted[i - width], tuning::spread * wanted[i]);
        for (std::size_t i = 0; i < n; ++i)
            d_variances[i] *= std::pow(wanted[i] / d_variances[i], tuning::prior_step);
        return freedom;
    }

private:
    static constexpr std::size_t count = tuning::size_classes;
    using Classes = std::array<double, count>;

    //! One step of expectation and maximization.
    void learn_shares(const std::vector<Classes>& likelihoods, Classes* chances)
    {
        Classes members;
        members.fill(1.0 / count);
        for (std::size_t i = 0; i < likelihoods.size(); ++i) {
            Classes& own = chances[i];
            double total = 0;
            for (std::size_t k = 0; k < count; ++k)
                total += own[k] = likelihoods[i][k] * d_shares[k];
            for (std::size_t k = 0; k < count; ++k)
                members[k] += own[k] *= 1 / total;
        }
        for (std::size_t k = 0; k < count; ++k)
            d_shares[k] = members[k] / double(likelihoods.size() + 1);
    }

    std::vector<double> d_variances;
    Classes d_shares{};
};

} // namespace sparselms

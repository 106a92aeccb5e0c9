#pragma once

#include "engines/auto/equalizer_constants.h"
#include "engines/covariance.h"
#include "engines/section.h"
#include "solver/growing_prior.h"

#include <utility>

namespace sparselms {

//! Recursive least squares on all of an equalizer's taps, which learns its own prior and
//! its own memory. docs/auto.md has the equations.
template <class S>
class SparseRls
{
public:
    using W = Wide<S>;

    //! The main taps are [first_main, end_main) of the first section, which has frames of
    //! `width` samples.
    SparseRls(const std::vector<Section<S>>& sections, std::size_t first_main,
              std::size_t end_main, std::size_t width);

    //! From the sections' taps, which are the prior's mean.
    void restart();

    W filter();

    //! `weight` is what the sample counts for, at most 1.
    void learn(W desired, double weight, double energy);

    //! Follows learn(). `spare` is a copy of this one, for it to work in.
    void review_prior(SparseRls& spare);

    //! Writes a section's taps, as Section::values() has them.
    void read(std::size_t section, bool pending, Real<S>* values) const;

    double noise() const { return d_cost / d_samples; }
    //! How much faster it forgets than it would on a still channel of this age.
    double motion() const
    {
        return std::max(d_rate - tuning::still_rate / (d_age + 1), 0.0);
    }
    double memory() const { return d_samples; }
    //! The mean variance that a tap would have if the others were known.
    double tap_noise() const;

private:
    static constexpr double nats = is_complex<S> ? 1 : 0.5;

    struct Tap {
        W mean = 0;
        std::uint32_t from = 0, to = 0; //!< its input's places in the regressor, and here
        double precision = 0,
               revised = 0; //!< the prior's over the noise's, at that d_decay
    };

    struct Part {
        const Section<S>* section;
        std::size_t first;
        GrowingPrior prior;
        double input = 0;  //!< the weighted sum of a tap's input power
        double newest = 0; //!< the first tap's now
    };

    W get(const Aligned<double>& values, std::size_t k) const
    {
        return narrow<W>(d_covariance.layout().get(values.data(), k));
    }
    //! Of a tap from its prior's mean.
    W offset(std::size_t k) const { return get(d_values, k) - d_taps[k].mean; }

    void open();
    //! The variance at which one of the section's taps would give the target's power.
    double unit(const Part& part) const;
    void follow_motion(W error, double gain);
    void move(W step, W slope_step);
    double precision(std::size_t k) const;
    void set_precision(std::size_t k, double wanted);
    void revise_prior(std::size_t k);
    void try_dense(SparseRls& dense);

    std::vector<Part> d_parts;
    std::vector<Tap> d_taps;
    Covariance<S> d_covariance;
    //! In its layout: the taps, their derivatives by the logarithm of the gain, and the
    //! taps that made the last output.
    Aligned<double> d_values, d_slopes, d_before;
    W d_output = 0, d_slope_output = 0;
    //! Taps that lag a moving channel are led by this many times their slopes.
    struct {
        double factor, product, power; // and the means that it is fitted to
    } d_lead{};
    bool d_open = false;

    // Weighted sums.
    double d_samples = 0, d_desired = 0, d_cost = 0;

    double d_rate = 0, d_decay = 0; // of forgetting, and its sum
    double d_age = 0, d_dimensions;
    double d_surplus = 0; // the samples beyond those at the next try_dense()
    double d_revisions_due = 0;
    std::size_t d_revised = 0;
};

} // namespace sparselms

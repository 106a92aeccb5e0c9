#pragma once

#include "engines/auto/fit.h"
#include "engines/covariance.h"
#include "inputs/partitioned_taps.h"

#include <numeric>
#include <utility>

namespace sparselms {

//! Goes on from a fit by recursive least squares on its likeliest taps, and holds the rest.
//! It is for input that keeps reaching new frequencies, as a sweep does, where held taps
//! are out of date within a few samples.
template <class S>
class ActiveRls
{
public:
    using W = Wide<S>;

    explicit ActiveRls(const Fit& fit)
        : d_held(fit.base.size()), d_places(fit.base.size()),
          d_covariance(std::min(fit.base.size(), tuning::active_taps)), d_noise(fit.noise)
    {
        std::vector<S> taps(d_places.size());
        std::vector<double> sizes(taps.size());
        double energy = 0;
        for (std::size_t i = 0; i < taps.size(); ++i) {
            taps[i] = narrow<S>(fit.tap(i));
            energy += sizes[i] = power(fit.tap(i)) + fit.prior.variances()[i];
        }
        d_held.assign(taps.data());
        std::iota(d_places.begin(), d_places.end(), 0);
        std::stable_sort(d_places.begin(), d_places.end(),
                         [&](auto a, auto b) { return sizes[a] > sizes[b]; });
        d_places.resize(std::min(taps.size(), tuning::active_taps));
        d_changes.resize(d_places.size());
        d_variance = energy / double(d_places.size()) / d_noise;
        open();
    }

    //! If a fit explains its newest samples far better than the leader did as they came,
    //! with this error, x must be new all the time.
    static bool would_help(const Fit& fit, double error)
    {
        return fit.redundancy > tuning::narrow_band &&
               double(fit.samples) > tuning::sure_samples * fit.freedom + tuning::lasting &&
               error > tuning::loud * std::max(fit.noise, fit.newest_error);
    }

    bool tried() const { return d_age > 2 * tuning::lasting; }

    //! Says whether it should go on. If its error was at the noise and has left it, these
    //! taps cannot fit all the frequencies so far, and so it forgets them. Interference
    //! does that only once.
    bool review(bool leading, double error)
    {
        if (error < tuning::loud * d_noise)
            d_settled = true;
        else if (error > 2 * tuning::loud * d_noise && std::exchange(d_settled, false))
            open();
        d_led = leading ? d_age : d_led;
        return d_age - d_led <= tuning::rls_trial;
    }

    //! For the sample of a SampleLog at `newest`, which has this index in the stream.
    S filter(const S* newest, std::uint64_t index)
    {
        W sum = d_held.next(newest, index);
        for (std::size_t k = 0; k < d_places.size(); ++k) {
            const W x = *(newest - d_places[k]);
            d_changes[k] += d_step * d_covariance.product(k);
            d_covariance.set_input(k, x);
            sum += d_changes[k] * x;
        }
        d_step = 0;
        return narrow<S>(sum);
    }

    void learn(const S& error)
    {
        const double weight = 1 / (1 + std::max(d_covariance.multiply(), 0.0));
        d_covariance.downdate(1, weight);
        d_step = weight * W(error);
        ++d_age;
    }

    //! `pending` includes what the last sample taught.
    Numbers taps(bool pending) const
    {
        Numbers taps = d_held.list();
        for (std::size_t k = 0; k < d_places.size(); ++k)
            taps[d_places[k]] +=
                d_changes[k] + (pending ? d_step * d_covariance.product(k) : 0);
        return taps;
    }

private:
    void open()
    {
        d_covariance.start([&](std::size_t) { return d_variance; });
    }

    PartitionedTaps<S> d_held;
    std::vector<std::size_t> d_places;
    Covariance<S> d_covariance;
    std::vector<W> d_changes;
    W d_step = 0;
    double d_noise, d_variance, d_age = 0, d_led = 0;
    bool d_settled = false;
};

} // namespace sparselms

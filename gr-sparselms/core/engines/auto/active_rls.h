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

    explicit ActiveRls(std::size_t num_taps)
        : d_held(num_taps), d_powers(num_taps), d_places(num_taps), d_taps(num_taps),
          d_changes(std::min(num_taps, tuning::active_taps)), d_covariance(d_changes.size())
    {
    }

    void start(const Fit& fit)
    {
        double energy = 0;
        for (std::size_t i = 0; i < d_taps.size(); ++i) {
            d_taps[i] = narrow<S>(fit.tap(i));
            energy += d_powers[i] = power(fit.tap(i)) + fit.prior.variances()[i];
        }
        d_held.assign(d_taps.data());
        std::iota(d_places.begin(), d_places.end(), 0);
        std::partial_sort(d_places.begin(), d_places.begin() + d_changes.size(),
                          d_places.end(), [&](auto a, auto b) {
                              return std::pair(d_powers[a], b) > std::pair(d_powers[b], a);
                          });
        d_changes.assign(d_changes.size(), d_step = 0);
        d_noise = fit.noise;
        d_variance = energy / double(d_changes.size()) / d_noise;
        d_age = d_last_selected = 0;
        d_settled = false;
        open();
    }

    //! If a fit explains its newest samples far better than the selected taps did as they
    //! came, with this error, x must be new all the time.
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
    bool review(bool selected, double error)
    {
        if (error < tuning::loud * d_noise)
            d_settled = true;
        else if (error > 2 * tuning::loud * d_noise && std::exchange(d_settled, false))
            open();
        d_last_selected = selected ? d_age : d_last_selected;
        return d_age - d_last_selected <= tuning::rls_trial;
    }

    //! As PartitionedTaps::next().
    S filter(const S* newest, std::uint64_t index)
    {
        W sum = d_held.next(newest, index);
        for (std::size_t k = 0; k < d_changes.size(); ++k) {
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
    void read(bool pending, std::complex<double>* taps) const
    {
        d_held.read(taps);
        for (std::size_t k = 0; k < d_changes.size(); ++k)
            taps[d_places[k]] +=
                d_changes[k] + (pending ? d_step * d_covariance.product(k) : 0);
    }

private:
    void open()
    {
        d_covariance.start([&](std::size_t) { return d_variance; });
    }

    PartitionedTaps<S> d_held;
    Reals d_powers;
    std::vector<std::size_t> d_places; // the largest first
    std::vector<S> d_taps;
    std::vector<W> d_changes;
    Covariance<S> d_covariance;
    W d_step = 0;
    double d_noise = 0, d_variance = 0, d_age = 0, d_last_selected = 0;
    bool d_settled = false;
};

} // namespace sparselms

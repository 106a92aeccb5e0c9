#pragma once

#include "engines/power_estimates.h"
#include "settings/settings.h"

namespace sparselms {

//! One update, w += (re + j im) conj(x) - rho g(w). The default leaves the taps alone.
template <class T>
struct Update {
    T re = 0, im = 0, rho = 0;
    T shape = 1, extra = 0; //!< see each rule
};

//! What a pass adds up over the updated taps.
template <class T>
struct Sums {
    std::complex<T> output; //!< w^T x
    T mass = 0, energy = 0; //!< see each rule

    void add(const Sums& more, T times)
    {
        output += times * more.output;
        mass += times * more.mass;
        energy += times * more.energy;
    }
};

//! The step rule and the penalty's strength: turns an error into an Update.
template <class T>
class StepRule
{
public:
    //! Reads what the user gave.
    void configure(const Settings& settings);

    //! Derives the rest from the signals. `scale` multiplies mu.
    void follow(const PowerEstimates& powers, double scale);

    Rule rule() const { return d_rule; }
    bool variable() const { return d_variable; }
    double mu() const { return d_mu; }
    const Update<T>& idle() const { return d_idle; }

    //! `rule` is rule(), passed in so that a kernel that knows it folds the branches.
    template <class S>
    [[gnu::always_inline]] Update<T> update(Rule rule, S error, double energy,
                                            const Sums<T>& sums, bool adapting)
    {
        Update<T> next = d_idle;
        if (!(adapting && energy > 0))
            return next;
        if (rule == Rule::ipnlms) {
            const bool blank = !(sums.mass > T(least_tap * 1e5));
            next.shape = blank ? 1 : d_uniform;
            next.extra = blank ? 0 : d_proportionate / sums.mass;
            energy = next.shape * energy + next.extra * sums.energy;
        }
        const double step = this->step(energy);
        next.re = T(step) * std::real(error);
        next.im = T(step) * std::imag(error);
        if (rule == Rule::plain || rule == Rule::ipnlms)
            return next;
        double rho = this->rho(step, energy);
        if ((rule == Rule::lp || rule == Rule::lp_half) && d_rho > 0) {
            const double mass = sums.mass;
            d_lp_norm = rule == Rule::lp ? std::pow(mass, (1 - d_p) / d_p) : mass;
            rho *= d_lp_norm;
        }
        next.rho = T(rho);
        return next;
    }

    //! The steps and penalties of a run, for a rule that looks ahead.
    [[gnu::always_inline]] void plan(const Correlations* window, bool adapting,
                                     T* __restrict steps, T* __restrict rhos,
                                     std::size_t count) const
    {
        const double least = adapting ? 0 : largest<double>;
        for (std::size_t i = 0; i < count; ++i) {
            const double energy = window[i].energy(), on = energy > least,
                         size = on * step(energy);
            steps[i] = T(size);
            rhos[i] = T(on * rho(size, energy));
        }
    }

private:
    double step(double energy) const
    {
        return d_mu / std::max(double(d_floor), d_delta + d_weight * energy);
    }

    //! The default penalty keeps in step with the data's pull, so a fade stops both.
    double rho(double step, double energy) const
    {
        return d_rho + d_rho_per_rate * (step * energy);
    }

    void follow_penalty(const PowerEstimates& powers);

    // Energies and magnitudes below these count as nothing, which keeps reciprocals finite.
    static constexpr double least_energy = sizeof(T) == 4 ? 1e-30 : 1e-280;
    static constexpr double least_tap = sizeof(T) == 4 ? 1e-17 : 1e-140;

    double d_mu = 0, d_floor = 1, d_delta = 0, d_weight = 0;
    double d_rho = 0, d_rho_per_rate = 0, d_p = 0.5, d_lp_norm = 0;
    T d_uniform = 1, d_proportionate = 0;
    Update<T> d_idle;

    Rule d_rule = Rule::plain;
    DefaultPenalty d_default;
    bool d_fixed = false, d_variable = false;
    double d_taps = 1;
    std::optional<double> d_given_mu, d_given_delta, d_given_rho, d_given_shape;
};

} // namespace sparselms

#pragma once

#include "engines/power_estimates.h"
#include "settings/settings.h"

#include <utility>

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
    void configure(const Settings& settings)
    {
        d_taps = double(settings.total_taps());
        d_fixed = settings.fixed_step();
        d_variable = settings.text("step") == "variable";
        d_given_mu = settings.real("mu");
        d_given_delta = settings.real("delta");
        d_given_rho = settings.real("rho");
        d_given_shape = settings.real(settings.values().count("beta") ? "beta" : "eps");
        d_default = settings.algorithm().penalty;
        d_rule = settings.algorithm().rule;
        d_p = settings.real("p").value_or(0.5);
        if (d_rule == Rule::lp && d_p == 0.5)
            d_rule = Rule::lp_half;
        d_idle.extra = T(d_p);
        const double alpha = settings.real("alpha").value_or(-1);
        d_uniform = T((1 - alpha) / 2);
        d_proportionate = T((1 + alpha) / 2 * d_taps);
    }

    //! Derives the rest from the signals. `scale` multiplies mu.
    void follow(const PowerEstimates& powers, double scale)
    {
        d_mu = scale * d_given_mu.value_or(d_fixed ? 0.25 : d_variable ? 1 : 0.5);
        d_weight = 1;
        d_delta = d_fixed ? 0 : d_given_delta.value_or(0);
        if (d_fixed && d_given_mu) {
            d_weight = 0;
            d_floor = 1;
        } else {
            const double share = d_fixed ? 1 : d_given_delta ? 0 : 0.75;
            d_floor = std::max(least_energy, share * powers.input());
        }
        if (d_default.pull > 0)
            follow_penalty(powers);
    }

    //! Turns the default penalty off or on. If that is a change, follow() must come next.
    bool rest_penalty(bool rest) { return std::exchange(d_resting, rest) != rest; }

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

    void follow_penalty(const PowerEstimates& powers)
    {
        // LMS leaves each tap with a variance of step * error power / 2, and pulls it back
        // at a rate of step * energy / N a sample.
        const double energy = powers.input();
        const double step = energy > 0 ? this->step(energy) : 0;
        const double sigma = std::sqrt(step * powers.recent_error() / 2);
        const double pull_per_rate = d_default.pull * sigma / d_taps;
        const bool lp = d_rule == Rule::lp || d_rule == Rule::lp_half;

        // Every rule pulls on a tap at zero with a force of rho / divisor.
        double knee = std::max(least_tap, d_default.knee * sigma), divisor = 1;
        if (lp)
            knee = std::pow(knee, 1 - d_p);
        // With a given rho, the knee keeps the force at most the default's.
        if (d_given_rho && d_rule != Rule::rza) {
            const double force = std::max(least_tap, pull_per_rate * step * energy);
            knee =
                std::max(knee, *d_given_rho * (lp ? std::max(d_lp_norm, 1e-3) : 1) / force);
        }
        if (d_rule == Rule::rza) {
            d_idle.shape = T(d_given_shape.value_or(1 / knee));
        } else if (d_rule == Rule::l0) {
            d_idle.shape =
                T(std::clamp(d_given_shape.value_or(1 / knee), least_tap, 1 / least_tap));
            divisor = 1 / double(d_idle.shape);
        } else if (d_rule != Rule::za) {
            divisor = std::clamp(d_given_shape.value_or(knee), least_tap, 1 / least_tap);
            d_idle.shape = T(divisor);
        }
        d_rho = d_given_rho.value_or(0);
        d_rho_per_rate = d_given_rho || d_resting ? 0 : pull_per_rate * divisor;
    }

    // Energies and magnitudes below these count as nothing, which keeps reciprocals finite.
    static constexpr double least_energy = sizeof(T) == 4 ? 1e-30 : 1e-280;
    static constexpr double least_tap = sizeof(T) == 4 ? 1e-17 : 1e-140;

    double d_mu = 0, d_floor = 1, d_delta = 0, d_weight = 0;
    double d_rho = 0, d_rho_per_rate = 0, d_p = 0.5, d_lp_norm = 0;
    T d_uniform = 1, d_proportionate = 0;
    Update<T> d_idle;

    Rule d_rule = Rule::plain;
    DefaultPenalty d_default;
    bool d_fixed = false, d_variable = false, d_resting = false;
    double d_taps = 1;
    std::optional<double> d_given_mu, d_given_delta, d_given_rho, d_given_shape;
};

} // namespace sparselms

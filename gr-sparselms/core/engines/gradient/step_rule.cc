#include "engines/gradient/step_rule.h"

namespace sparselms {

template <class T>
void StepRule<T>::configure(const Settings& settings)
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

template <class T>
void StepRule<T>::follow(const PowerEstimates& powers, double scale)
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

template <class T>
void StepRule<T>::follow_penalty(const PowerEstimates& powers)
{
    // LMS leaves each tap with a variance of step * error power / 2, and pulls it back at a
    // rate of step * energy / N a sample.
    const double energy = powers.input();
    const double step = energy > 0 ? this->step(energy) : 0;
    const double sigma = std::sqrt(step * powers.recent_error() / 2);
    const double pull_per_rate = d_default.pull * sigma / d_taps;
    const bool lp = d_rule == Rule::lp || d_rule == Rule::lp_half;

    // Every rule pulls on a tap at zero with a force of rho / divisor.
    double knee = std::max(least_tap, d_default.knee * sigma), divisor = 1;
    if (lp)
        knee = std::pow(knee, 1 - d_p);
    if (d_given_rho &&
        d_rule != Rule::rza) { // the knee then keeps the force at most the default's
        const double force = std::max(least_tap, pull_per_rate * step * energy);
        knee = std::max(knee, *d_given_rho * (lp ? std::max(d_lp_norm, 1e-3) : 1) / force);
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
    d_rho_per_rate = d_given_rho ? 0 : pull_per_rate * divisor;
}

template class StepRule<float>;
template class StepRule<double>;

} // namespace sparselms

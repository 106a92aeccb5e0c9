#pragma once

#include "engines/power_estimates.h"
#include "settings/settings.h"

namespace sparselms {

//! Tells when taps have run away, and whether a fixed mu or the penalty is to blame.
template <class T>
class DivergenceCheck
{
public:
    explicit DivergenceCheck(const PowerEstimates& powers) : d_powers(powers) {}

    void configure(const Settings& settings);
    void reset();

    //! Whether this error shows a runaway. `energy` is the regressor's.
    template <class S>
    [[gnu::always_inline]] bool fails(S error, S desired, double energy)
    {
        const T re = std::real(error), im = std::imag(error);
        const bool usual = (is_complex<S> ? re * re + im * im : re * re) <= d_limit;
        return !__builtin_expect(usual, 1) &&
               !tolerable(power(error), power(desired), energy);
    }

    //! Looks for the cause of a failure at this sample of the stream.
    void diagnose(double energy, std::uint64_t sample);

    void end_tick(const Powers& tick, bool adapted, std::uint64_t samples);

    //! Whether the taps must hold, since mu is unstable at the input's present power.
    bool halted() const { return d_halted; }

    void report(Options& status) const;

    //! Why the filter diverged, once; otherwise empty.
    std::string take_warning();

private:
    bool tolerable(double error_power, double desired_power, double energy);

    const PowerEstimates& d_powers;
    T d_limit = 0;
    double d_peak_desired = 0, d_stable_mu = 0;
    std::size_t d_taps = 1, d_hop = 1;
    std::optional<double> d_fixed_mu;
    bool d_penalized = false, d_diverged = false, d_halted = false, d_unreported = false;
    int d_runaways = 0;
};

} // namespace sparselms

#pragma once

#include "base/sample.h"
#include "engines/auto/constants.h"

#include <algorithm>

namespace sparselms {

//! Change detection: a CUSUM test for a jump in the error's power.
class PowerCusum
{
public:
    //! `nats` is 1 for complex samples and 1/2 for real.
    explicit PowerCusum(double nats) : d_nats(nats) {}

    void expect(double usual)
    {
        d_slope = d_nats * (1 - 1 / tuning::jump_rise) / (usual + 1e-300);
    }

    //! Takes one error's power, and says whether the test has just been met.
    [[gnu::always_inline]] bool add(double error)
    {
        const double gain =
            std::min(d_slope * error, tuning::jump_step * tuning::jump_evidence);
        const bool anew = !(d_evidence > 0) | (d_evidence > tuning::jump_evidence);
        const double kept = !anew;
        d_evidence = kept * d_evidence + (gain - d_nats * std::log(tuning::jump_rise));
        d_samples = kept * d_samples + 1;
        return d_evidence > tuning::jump_evidence;
    }

    //! Since the rise began.
    double samples() const { return d_samples; }

private:
    double d_nats, d_slope = 0, d_evidence = 0, d_samples = 0;
};

} // namespace sparselms

#pragma once

#include "engines/auto/tracker.h"

namespace sparselms {

//! The first few errors after a start, which give the scale of everything.
class Opening
{
public:
    static constexpr int length = 4;

    //! For taps with this squared norm.
    explicit Opening(double given_norm = 0) : d_given_norm(given_norm) {}

    bool over() const { return d_samples == length; }

    //! Takes the powers of one error and its target, and seeds the tracker after the last.
    //! The input has reached `filled` of the `taps`, and has this energy.
    template <class S>
    void add(double error, double desired, double energy, double filled, double taps,
             Tracker<S>& tracker)
    {
        if (d_given_norm > 0 && filled < taps) // given taps say nothing yet
            return;
        d_error += error / length;
        d_desired += desired / length;
        d_samples += d_error > 0;
        if (!over())
            return;
        const double input = energy / filled,
                     channel = std::max(d_given_norm, d_desired / input);
        const bool useful = tuning::loud * d_error < channel * input;
        tracker.seed(channel, useful ? d_error / (tuning::loud * energy) : largest<double>,
                     useful ? d_error : tuning::least_noise_share * d_error);
    }

private:
    double d_given_norm, d_error = 0, d_desired = 0;
    int d_samples = 0;
};

} // namespace sparselms

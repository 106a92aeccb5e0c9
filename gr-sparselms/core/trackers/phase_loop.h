#pragma once

#include "base/sample.h"

#include <algorithm>

namespace sparselms {

//! The largest carrier offset that is searched or followed, in radians a sample or symbol.
inline constexpr double most_cfo = 0.5;

//! A second-order loop that follows the rotation between a prediction and its target.
class PhaseLoop
{
public:
    std::complex<double> rotation() const { return d_rotation; }

    //! In radians a step.
    double frequency() const { return d_frequency; }
    void set_frequency(double frequency) { d_frequency = frequency; }

    //! `prediction` includes rotation(); `bandwidth` is the natural frequency.
    void steer(std::complex<double> prediction, std::complex<double> target,
               double bandwidth)
    {
        // Scaling by the larger power keeps the loop quiet while either is only noise.
        const double now = std::max(power(prediction), power(target));
        d_power += (d_power > 0 ? 1.0 / 32 : 1) * (now - d_power);
        const double cross =
            target.imag() * prediction.real() - target.real() * prediction.imag();
        const double error = d_power > 0 ? std::clamp(cross / d_power, -2.0, 2.0) : 0;
        d_frequency =
            std::clamp(d_frequency + bandwidth * bandwidth * error, -most_cfo, most_cfo);
        rotate(d_frequency + gain(bandwidth) * error);
    }

    //! The share of a phase error that a step takes out.
    static double gain(double bandwidth) { return std::sqrt(2.0) * bandwidth; }
    //! That its errors are measured against.
    double level() const { return d_power; }

    //! For this many steps that were made elsewhere, and corrected the phase by this in
    //! all. `level` is the prediction's mean in them.
    void catch_up(double steps, double correction, double level, double bandwidth)
    {
        const double change = bandwidth * bandwidth / gain(bandwidth) * correction;
        rotate(steps * (d_frequency + change / 2) + correction);
        d_frequency = std::clamp(d_frequency + change, -most_cfo, most_cfo);
        d_power += steps / (steps + 32) * (level - d_power);
    }

    //! Runs on without a measurement.
    void coast() { rotate(d_frequency); }

    //! The same as rotate(), given the angle's phasor. Its rounding adds up until then.
    void rotate(double angle, std::complex<double> phasor)
    {
        d_phase += angle;
        d_rotation *= phasor;
    }

    void rotate(double angle)
    {
        d_phase += angle;
        if (std::abs(d_phase) > pi)
            d_phase = std::remainder(d_phase, 2 * pi);
        d_rotation = {std::cos(d_phase), std::sin(d_phase)};
    }

private:
    double d_phase = 0, d_frequency = 0, d_power = 0;
    std::complex<double> d_rotation = 1;
};

} // namespace sparselms

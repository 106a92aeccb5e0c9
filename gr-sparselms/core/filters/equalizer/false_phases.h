#pragma once

#include "filters/equalizer/slicer.h"

namespace sparselms::equalizer {

//! Tells the carrier's true phase from false ones, at which a loop locks as well.
//!
//! A rotation of 16-APSK by 30 degrees leaves its outer ring alike, so the error stays
//! small while the inner ring's symbols are wrong. Each such rotation is tried on the
//! outputs, in a sequential test against no rotation. PSK and square QAM have none.
template <class S>
class FalsePhases
{
public:
    FalsePhases(const Constellation& points, const Slicer<S>& slicer) : d_slicer(slicer)
    {
        if (is_complex<S> && !slicer.grid() && points.points.size() <= most_points)
            find_ambiguities(points);
    }

    void restart() { set_evidence(0); }
    //! A training has shown the phase.
    void trust() { set_evidence(most_evidence); }

    bool any() const { return !d_ambiguities.empty(); }
    //! How many rotations leave the points alike, if there are any false ones.
    int symmetry() const { return d_symmetry; }
    bool ruled_out() const
    {
        return std::all_of(d_ambiguities.begin(), d_ambiguities.end(),
                           [](const Ambiguity& ambiguity) {
                               return ambiguity.evidence > needed_evidence;
                           });
    }

    //! Takes an output near this symbol, at this power of the noise. Returns an angle by
    //! which the outputs should be rotated, or 0.
    double add(const S& output, const S& symbol, double noise)
    {
        Ambiguity& ambiguity = d_ambiguities[d_next = (d_next + 1) % d_ambiguities.size()];
        const S other = output * narrow<S>(ambiguity.rotation);
        const double gain =
            (power(d_slicer.nearest(other) - other) - power(symbol - output)) / noise;
        ambiguity.evidence = std::min(
            ambiguity.evidence + std::clamp(gain, -most_gain, most_gain), most_evidence);
        if (!(ambiguity.evidence < -needed_evidence))
            return 0;
        restart();
        return std::arg(ambiguity.rotation);
    }

private:
    //! In nats: against a rotation for a lock, or for it to be made; at most; and of one
    //! symbol.
    static constexpr double needed_evidence = 8, most_evidence = 20, most_gain = 3;
    //! Rotations are looked for in so many steps, among so many points.
    static constexpr int steps = 720;
    static constexpr std::size_t most_points = 256;
    //! A rotation counts if its error is below this share of that of outputs which lie
    //! evenly between the points. Below the second it is a symmetry.
    static constexpr double near = 0.8, same = 0.01;

    struct Ambiguity {
        std::complex<double> rotation;
        double evidence; //!< against it
    };

    void set_evidence(double evidence)
    {
        for (Ambiguity& ambiguity : d_ambiguities)
            ambiguity.evidence = evidence;
    }

    //! The minima of the rotated points' error, up to the first symmetry. Each stands for
    //! the least rotation that is like it.
    void find_ambiguities(const Constellation& points)
    {
        const auto error = [&](double angle) {
            double sum = 0;
            for (const auto point : points.points) {
                const S rotated = narrow<S>(point * std::polar(1.0, angle));
                sum += power(d_slicer.nearest(rotated) - rotated);
            }
            return 6 * sum / (double(points.points.size()) * power(points.spacing));
        };
        int order = int(points.points.size());
        while (order > 1 && !(error(2 * pi / order) < same))
            --order;
        d_symmetry = order;
        const double step = 2 * pi / steps;
        const int count = steps / order;
        for (int k = 1; k < count; ++k) {
            const double angle = k * step, own = error(angle);
            if (own < near && own >= same && own < error(angle - step) &&
                own <= error(angle + step))
                d_ambiguities.push_back(
                    {std::polar(1.0, std::remainder(angle, 2 * pi / order)), 0});
        }
    }

    const Slicer<S>& d_slicer;
    std::vector<Ambiguity> d_ambiguities;
    std::size_t d_next = 0;
    int d_symmetry = 1;
};

} // namespace sparselms::equalizer

#pragma once

#include "filters/equalizer/slicer.h"

namespace sparselms::equalizer {

//! Tells the carrier's true phase from false ones, at which a loop locks as well.
//!
//! A turn of 16-APSK by 30 degrees leaves its outer ring alike, so the error stays small
//! while the inner ring's symbols are wrong. Each such turn is tried on the outputs, in a
//! sequential test against no turn. PSK and square QAM have none.
template <class S>
class FalsePhases
{
public:
    FalsePhases(const Constellation& points, const Slicer<S>& slicer) : d_slicer(slicer)
    {
        if (is_complex<S> && !slicer.grid() && points.points.size() <= most_points)
            find_turns(points);
    }

    void restart() { set_evidence(0); }
    //! A training has shown the phase.
    void trust() { set_evidence(most_evidence); }

    bool any() const { return !d_turns.empty(); }
    //! How many turns leave the points alike, if there are any false ones.
    int symmetry() const { return d_symmetry; }
    bool ruled_out() const
    {
        return std::all_of(d_turns.begin(), d_turns.end(), [](const Turn& turn) {
            return turn.evidence > needed_evidence;
        });
    }

    //! Takes an output near this symbol, at this power of the noise. Returns an angle by
    //! which the outputs should be turned, or 0.
    double add(const S& output, const S& symbol, double noise)
    {
        Turn& turn = d_turns[d_next = (d_next + 1) % d_turns.size()];
        const S other = output * narrow<S>(turn.rotation);
        const double gain =
            (power(d_slicer.nearest(other) - other) - power(symbol - output)) / noise;
        turn.evidence = std::min(turn.evidence + std::clamp(gain, -most_gain, most_gain),
                                 most_evidence);
        if (!(turn.evidence < -needed_evidence))
            return 0;
        restart();
        return std::arg(turn.rotation);
    }

private:
    //! In nats: against a turn for a lock, or for it to be made; at most; and of one
    //! symbol.
    static constexpr double needed_evidence = 8, most_evidence = 20, most_gain = 3;
    //! Turns are looked for in so many steps, among so many points.
    static constexpr int steps = 720;
    static constexpr std::size_t most_points = 256;
    //! A turn counts if its error is below this share of that of outputs which lie evenly
    //! between the points. Below the second it is a symmetry.
    static constexpr double near = 0.8, same = 0.01;

    struct Turn {
        std::complex<double> rotation;
        double evidence; //!< against it
    };

    void set_evidence(double evidence)
    {
        for (Turn& turn : d_turns)
            turn.evidence = evidence;
    }

    //! The minima of the turned points' error, up to the first symmetry. Each stands for
    //! the least turn that is like it.
    void find_turns(const Constellation& points)
    {
        const auto error = [&](double angle) {
            double sum = 0;
            for (const auto point : points.points) {
                const S turned = narrow<S>(point * std::polar(1.0, angle));
                sum += power(d_slicer.nearest(turned) - turned);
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
                d_turns.push_back(
                    {std::polar(1.0, std::remainder(angle, 2 * pi / order)), 0});
        }
    }

    const Slicer<S>& d_slicer;
    std::vector<Turn> d_turns;
    std::size_t d_next = 0;
    int d_symmetry = 1;
};

} // namespace sparselms::equalizer

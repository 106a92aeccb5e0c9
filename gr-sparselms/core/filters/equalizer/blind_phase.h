#pragma once

#include "filters/equalizer/constellation.h"
#include "trackers/symbol_carrier.h"
#include "trackers/tone_search.h"

namespace sparselms::equalizer {

//! Finds the carrier without decisions, from the tone in a power of the output. That leaves
//! the constellation's symmetry open; it takes the nearest of the rotations.
class BlindPhase
{
public:
    explicit BlindPhase(const Constellation& points) : d_points(points)
    {
        d_seen.reserve(length);
        d_search.begin(length, reach()); // plans its FFT
    }

    void restart() { d_seen.clear(); }

    //! `output` includes the carrier's rotation, which has not yet moved on.
    void add(std::complex<double> output, SymbolCarrier& carrier)
    {
        d_seen.push_back({output, carrier.rotation()});
        if (d_seen.size() == length) {
            if (d_points.symmetry)
                search(carrier);
            d_seen.clear();
        }
    }

private:
    static constexpr std::size_t length = 128;

    //! Of the tone. Beyond pi, offsets look alike.
    double reach() const { return std::min(d_points.symmetry * most_cfo, pi); }

    void search(SymbolCarrier& carrier)
    {
        const int order = d_points.symmetry;
        const auto aim = std::polar(1.0, -d_points.symmetry_phase);
        double frequency = carrier.frequency(), present = 0, energy = 0;
        // The outputs as they would be at a steady frequency that ends at the present
        // phase.
        const auto steady = [&](std::size_t t) {
            return aim * d_points.raised(
                             d_seen[t].output * std::conj(d_seen[t].rotation) *
                                 carrier.rotation() *
                                 std::polar(1.0, frequency * (double(t + 1) - length)),
                             order);
        };
        if (carrier.automatic()) {
            d_search.begin(length, reach());
            d_search.add(steady);
            if (const auto tone = d_search.best(); tone.sure())
                frequency =
                    std::remainder(frequency * order - tone.frequency, 2 * pi) / order;
        }
        std::complex<double> sum;
        for (std::size_t t = 0; t < length; ++t) {
            const auto z = aim * d_points.raised(d_seen[t].output, order);
            present += z.real();
            energy += power(z);
            sum += steady(t);
        }
        if (power(sum) < ToneSearch::sure_evidence * energy ||
            present > 0.9 * std::abs(sum))
            return;
        carrier.rotate(-std::arg(sum) / order);
        if (carrier.automatic())
            carrier.set_frequency(frequency, length);
    }

    struct Seen {
        std::complex<double> output, rotation;
    };

    const Constellation& d_points;
    std::vector<Seen> d_seen;
    ToneSearch d_search;
};

} // namespace sparselms::equalizer

#pragma once

#include "engines/auto/constants.h"
#include "inputs/partitioned_taps.h"

#include <sparselms/options.h>

namespace sparselms {

//! Tells when an error correlates with x beyond chance, which shows echo that its taps
//! lack. The error's level does not enter, so no wanted signal makes it fire.
//!
//! To correlate with every lag would dilute the evidence. So the error is correlated with
//! one mix of the lags: what other taps, the probe, would add to the output. The probe is
//! held, and counts only once it is too old to predict the noise. CUSUM tests add up the
//! blocks' correlation coefficients over their own scatter, which allows for any colour.
template <class S>
class ChangeDetector
{
public:
    explicit ChangeDetector(std::size_t num_taps) : d_probe(num_taps) {}

    //! Forgets the evidence and the probe.
    void clear()
    {
        d_tests = {};
        pause();
    }
    void pause() { d_age = never; }
    bool running() const { return d_age < never; }

    //! What lasts no longer than this many samples is no change of the channel.
    void set_shortest(double samples) { d_shortest = samples; }

    //! Whether the probe has served its time, which is shorter for taps this young.
    bool wants_probe(double taps_age) const
    {
        return d_age >=
               delay() + std::min(taps_age / 2, std::max(tuning::probe_blocks * block(),
                                                         double(d_probe.size() / 8)));
    }
    void set_probe(const Numbers& taps)
    {
        d_probe.assign(taps.data());
        d_age = 0;
    }
    //! As PartitionedTaps::next().
    S filter(const S* newest, std::uint64_t index) { return d_probe.next(newest, index); }

    //! Takes the watched taps' error, and the probe's.
    [[gnu::always_inline]] void add(const Wide<S>& error, const Wide<S>& probes)
    {
        if (++d_age <= delay())
            return;
        d_tests.cross += std::real(error * conjugate(error - probes));
        d_tests.error += power(error);
        d_tests.added += power(error - probes);
        ++d_tests.samples;
    }

    //! Whether it fires, if a block has ended. Echo of this share of the error is
    //! tolerated.
    bool poll(double tolerated)
    {
        if (d_tests.samples < block())
            return false;
        Tests& t = d_tests;
        const double scale = std::sqrt(t.error) * std::sqrt(t.added),
                     plain = t.cross / scale, excess = plain - tolerated * t.error / scale;
        t.cross = t.error = t.added = t.samples = 0;
        if (!(std::isnormal(plain) && std::isfinite(excess)))
            return false;
        t.blocks = std::min(t.blocks + 1, tuning::scatter_blocks);
        t.scatter += (power(plain) - t.scatter) / t.blocks;
        const double score = std::min(excess / std::sqrt(t.scatter), tuning::most_score);
        for (std::size_t k = 0; k < t.sums.size(); ++k) {
            const double shift = tuning::change_shifts[k];
            t.sums[k] = std::max(0.0, t.sums[k] + shift * (score - shift / 2));
        }
        return evidence() > tuning::change_evidence;
    }

    //! In nats.
    double evidence() const
    {
        return *std::max_element(d_tests.sums.begin(), d_tests.sums.end());
    }

private:
    static constexpr double never = largest<double>;

    struct Tests {
        double cross = 0, error = 0, added = 0, samples = 0; // sums in this block
        double scatter = 0, blocks = 0;
        std::array<double, tuning::change_shifts.size()> sums{};
    };

    double block() const { return std::max(tuning::lasting, d_shortest); }
    double delay() const { return std::max(2 * tuning::lasting, d_shortest); }

    PartitionedTaps<S> d_probe;
    Tests d_tests;
    double d_age = never, d_shortest = 0;
};

} // namespace sparselms

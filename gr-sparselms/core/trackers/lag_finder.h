#pragma once

#include "base/fft.h"
#include "base/tick.h"
#include "trackers/remove_mean.h"

#include <sparselms/options.h>

#include <algorithm>
#include <optional>

namespace sparselms {

//! Watches an estimator's cancellation and, when that is lost, finds how far d lags x.
class LagFinder
{
public:
    //! Searches lags from -range to range.
    explicit LagFinder(std::size_t range)
        : d_range(range), d_length(std::max<std::size_t>(8192, 2 * range)),
          d_size(power_of_two(d_length + range)), d_room(check_interval), d_product(d_size),
          d_fft(d_size)
    {
        d_x.reserve(d_length);
        d_d.reserve(d_length);
    }

    //! Samples that watch() may take before its next decision.
    std::size_t room() const { return d_room; }

    //! Returns the lag of the strongest path if a search ends here and finds one. x has
    //! another count than d if their clocks drift.
    template <class S>
    std::optional<std::int64_t> watch(const S* x, std::size_t x_count, const S* d,
                                      std::size_t count, const Powers& powers)
    {
        if (d_capturing) {
            d_x.insert(d_x.end(), x, x + x_count);
            d_d.insert(d_d.end(), d, d + count);
        }
        SPARSELMS_ASSERT(count <= d_room);
        d_room -= count;
        return d_room ? std::nullopt : decide(powers);
    }

    //! Drops a capture that the streams have slipped under.
    void restart()
    {
        d_x.clear();
        d_d.clear();
        d_capturing = false;
        d_room = check_interval;
    }

private:
    struct Peak {
        std::int64_t lag = 0;
        double prominence = 0;
    };

    std::optional<std::int64_t> decide(const Powers& powers)
    {
        const double share = powers.desired > 0 ? powers.error / powers.desired : 0;
        const bool lost = share > std::min(0.5, 10 * d_best);
        if (!lost) {
            d_best = share > 0 ? std::min(d_best, share) : d_best;
            restart();
            return {};
        }
        if (!d_capturing) {
            d_capturing = true;
            d_room = d_length;
            return {};
        }
        d_x.resize(d_length);
        const Peak plain = correlate();
        differentiate(d_x);
        differentiate(d_d);
        const Peak differential = correlate();
        restart();
        d_best = 1;
        d_room = d_length; // time to converge, or a rest for the processor
        const Peak& peak =
            plain.prominence > differential.prominence ? plain : differential;
        return peak.prominence > least_prominence ? std::optional(peak.lag) : std::nullopt;
    }

    Peak correlate()
    {
        remove_mean(d_x);
        remove_mean(d_d);
        std::copy_n(d_fft.backward(d_length, [&](std::size_t k) { return d_x[k]; }), d_size,
                    d_product.begin());
        const auto* spectrum =
            d_fft.backward(d_length, [&](std::size_t k) { return d_d[k]; });
        for (std::size_t m = 0; m < d_size; ++m)
            d_product[m] *= std::conj(spectrum[m]);
        const auto* correlation =
            d_fft.backward(d_size, [&](std::size_t m) { return d_product[m]; });

        Peak peak;
        double total = 0;
        const auto range = std::int64_t(d_range), size = std::int64_t(d_size);
        for (std::int64_t lag = -size / 2; lag < size / 2; ++lag) {
            const double strength = power(correlation[(lag + size) % size]);
            total += strength;
            if (std::abs(lag) <= range && strength > peak.prominence)
                peak = {lag, strength};
        }
        // With no relation, the power at a lag falls linearly to zero at a lag of d_length.
        peak.prominence = total > 0 ? peak.prominence * double(d_length) / total : 0;
        return peak;
    }

    static constexpr std::size_t check_interval = 1024;

    //! Unrelated signals reach about ln(lags), or twice that if real, times the mean power.
    static constexpr double least_prominence = 50;

    //! z[k] conj(z[k+1]) keeps the timing, and turns a carrier offset into a constant.
    static void differentiate(Numbers& signal)
    {
        for (std::size_t k = 0; k + 1 < signal.size(); ++k)
            signal[k] *= std::conj(signal[k + 1]);
        signal.back() = 0;
    }

    std::size_t d_range, d_length, d_size, d_room;
    bool d_capturing = false;
    double d_best = 1; // the lowest share of d that has been left as error
    Numbers d_x, d_d, d_product;
    Fft d_fft;
};

} // namespace sparselms

#pragma once

#include "base/fft.h"
#include "base/tick.h"

#include <sparselms/options.h>

#include <optional>

namespace sparselms {

//! Watches an estimator's cancellation and, when that is lost, finds how far d lags x.
class LagFinder
{
public:
    //! Searches lags from -range to range.
    explicit LagFinder(std::size_t range);

    //! Samples that watch() may take before its next decision.
    std::size_t room() const { return d_room; }

    //! Returns the lag of the strongest path if a search ends here and finds one.
    template <class S>
    std::optional<std::int64_t> watch(const S* x, const S* d, std::size_t count,
                                      const Powers& powers)
    {
        if (d_capturing) {
            d_x.insert(d_x.end(), x, x + count);
            d_d.insert(d_d.end(), d, d + count);
        }
        d_room -= count;
        return d_room ? std::nullopt : decide(powers);
    }

    //! Drops a capture that the streams have slipped under.
    void restart();

private:
    struct Peak {
        std::int64_t lag = 0;
        double prominence = 0;
    };

    std::optional<std::int64_t> decide(const Powers& powers);
    Peak correlate();

    std::size_t d_range, d_length, d_size, d_room;
    bool d_capturing = false;
    double d_best = 1; // the lowest share of d that has been left as error
    Numbers d_x, d_d, d_product;
    Fft d_fft;
};

} // namespace sparselms

#pragma once

#include "base/sample.h"
#include "engines/auto/constants.h"

#include <algorithm>
#include <string>
#include <utility>

namespace sparselms {

//! Warns of a short closed loop, in which the error comes back in x. Least squares is then
//! biased towards predicting the wanted signal, and held taps can make the loop howl.
//!
//! It correlates the phases of x and the error, so that a howl counts no more than the
//! rest. A loop shows as a peak where the error is first, and a tone on both sides.
template <class S>
class FeedbackDetector
{
public:
    [[gnu::always_inline]] void add(const S& x, const S& error)
    {
        if (d_count == reach)
            d_centre = x;
        d_errors[d_count] = error;
        if (++d_count == d_errors.size())
            end_block();
    }

    //! Empty but for the first call after a loop is found.
    std::string take_warning()
    {
        if (!d_delay || std::exchange(d_warned, true))
            return {};
        return "e comes back in x after " + std::to_string(d_delay) +
               " samples. In a loop this short, as in a repeater, 'auto' can distort the "
               "wanted signal and howl: choose 'rls', or delay the loop by " +
               std::to_string(reach) +
               " samples or more. If there is no loop, an echo comes before the first tap: "
               "delay d";
    }

private:
    static constexpr std::size_t reach = tuning::short_loop;

    static Wide<S> phase(const S& z) { return Wide<S>(z) / std::sqrt(power(z) + 1e-300); }

    [[gnu::noinline]] void end_block()
    {
        d_count = 0;
        if (d_delay)
            return;
        const Wide<S> centre = conjugate(phase(d_centre));
        for (std::size_t i = 0; i < d_sums.size(); ++i)
            d_sums[i] += phase(d_errors[i]) * centre;
        if (++d_blocks < tuning::loop_blocks)
            return;
        const auto weaker = [](const auto& a, const auto& b) {
            return power(a) < power(b);
        };
        const auto now = d_sums.begin() + reach,
                   before = std::max_element(d_sums.begin(), now, weaker),
                   after = std::max_element(now, d_sums.end(), weaker);
        if (before != d_sums.begin() &&
            std::abs(*before) - std::abs(*after) > tuning::loop_correlation * d_blocks)
            d_delay = std::size_t(now - before);
        d_sums = {};
        d_blocks = 0;
    }

    std::array<S, 2 * reach + 1> d_errors{};
    std::array<Wide<S>, 2 * reach + 1> d_sums{};
    S d_centre = 0; // x in the middle of the block
    std::size_t d_count = 0, d_delay = 0;
    double d_blocks = 0;
    bool d_warned = false;
};

} // namespace sparselms

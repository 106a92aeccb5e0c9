#pragma once

#include "base/tick.h"

#include <algorithm>

namespace sparselms {

//! Bounds how much louder than d the error may become.
//!
//! Let P be the largest energy of d so far in a block of 960 samples. The debt is the
//! running sum of |e|^2 - 1.25 |d|^2, which stops at zero, leaks 0.1 P a block, and may not
//! pass 0.25 P. So any 1,000 samples have sum |e|^2 < 1.25 sum |d|^2 + 0.37 P. However d is
//! cut into thousands, one of them holds P / 2, and e stays within 3 dB of that one.
class ErrorBudget
{
public:
    //! Takes one sample's powers. If they would overdraw it, it takes e = d and says no.
    bool spend(double error, double desired)
    {
        d_tick_desired += desired;
        const double debt = d_debt + error - slope * desired;
        const bool allowed = debt <= limit * std::max(d_loudest, d_tick_desired);
        d_debt = std::max(0.0, allowed ? debt : d_debt + (1 - slope) * desired);
        return allowed;
    }

    //! Whether a tick with this error energy is safe, so that spend() may be left out.
    bool covers(double error) const
    {
        return d_first_debt + error <= 0.99 * limit * d_loudest;
    }

    //! Takes the tick's energies. The debt does not depend on whether spend() was left out.
    void end_tick(double error, double desired)
    {
        if (covers(error))
            d_debt = std::max(d_first_debt + error - slope * desired, error);
        d_first_debt = d_debt = std::max(0.0, d_debt - leak / block_ticks * d_loudest);
        d_block = (d_ticks++ % block_ticks ? d_block : 0) + desired;
        d_loudest = std::max(d_loudest, d_block);
        d_tick_desired = 0;
    }

private:
    static constexpr double slope = 1.25, limit = 0.25, leak = 0.1;
    static constexpr std::size_t block_ticks = 1000 / tick_length;

    double d_debt = 0, d_first_debt = 0, d_tick_desired = 0, d_block = 0, d_loudest = 0;
    std::size_t d_ticks = 0;
};

} // namespace sparselms

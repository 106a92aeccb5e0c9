#pragma once

#include "base/sample.h"

#include <array>

namespace sparselms {

//! Samples between two updates of everything that moves slowly. They are counted from the
//! start of the stream, so that no result depends on how it is cut into calls.
inline constexpr std::size_t tick_length = 64;

//! Sums over a window of input: of |x[k]|^2, and of x[k] conj(x[k-1]). They are the same in
//! every unitary basis.
struct alignas(32) Correlations {
    Four values;

    double energy() const { return values[0]; }
    double lag_re() const { return values[1]; }
    double lag_im() const { return values[2]; }
};

//! Mean powers of d and e, and the regressor's mean energy.
struct Powers {
    double desired = 0, error = 0, energy = 0;
};

//! The same for each sample of a tick.
struct TickLog {
    using Column = std::array<double, tick_length>;
    alignas(64) Column desired{}, error{}, energy{};
    Powers last_tick; //!< the means of the last whole one

    //! Logs samples from place `first` on.
    template <class S>
    [[gnu::always_inline]] void record(std::size_t first, const S* d, const S* e,
                                       const Correlations* window, std::size_t count)
    {
        for (std::size_t i = 0; i < count; ++i) {
            desired[first + i] = power(d[i]);
            error[first + i] = power(e[i]);
            energy[first + i] = window[i].energy();
        }
        if (first + count >= tick_length) {
            SPARSELMS_ASSERT(first + count == tick_length);
            last_tick = mean(tick_length);
        }
    }

    //! Entries from `count` on must be zero.
    [[gnu::always_inline]] Powers mean(std::size_t count) const
    {
        const double each = 1 / double(count);
        return {sum(desired) * each, sum(error) * each, sum(energy) * each};
    }

private:
    [[gnu::always_inline]] static double sum(const Column& column)
    {
        Four total{};
        for (std::size_t i = 0; i < tick_length; i += 8)
            total += Four{column[i], column[i + 1], column[i + 2], column[i + 3]} +
                     Four{column[i + 4], column[i + 5], column[i + 6], column[i + 7]};
        return (total[0] + total[1]) + (total[2] + total[3]);
    }
};

} // namespace sparselms

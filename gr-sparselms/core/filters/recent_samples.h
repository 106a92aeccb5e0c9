#pragma once

#include "base/sample.h"

#include <algorithm>
#include <limits>
#include <vector>

namespace sparselms {

//! A ring buffer of an estimator's last x and d, in which a caller can measure the paths.
template <class S>
class RecentSamples
{
public:
    //! It holds at least four samples for each tap, and the x that the oldest needs.
    explicit RecentSamples(std::size_t num_taps)
        : d_x(std::max<std::size_t>(4 * num_taps, 32768) + num_taps), d_d(d_x)
    {
    }

    void clear() { d_next = d_size = 0; }

    //! `d` is null where it does not belong to x. It is then kept as NaN.
    void add(const S* x, const S* d, std::size_t count)
    {
        for (std::size_t done = 0; done < count;) {
            const std::size_t n = std::min(count - done, d_x.size() - d_next);
            std::copy_n(x + done, n, &d_x[d_next]);
            if (d)
                std::copy_n(d + done, n, &d_d[d_next]);
            else
                std::fill_n(&d_d[d_next], n, std::numeric_limits<Real<S>>::quiet_NaN());
            done += n;
            d_size = std::max(d_size, d_next += n);
            d_next = d_next == d_x.size() ? 0 : d_next;
        }
    }

    //! Oldest first.
    std::vector<S> x() const { return in_order(d_x); }
    std::vector<S> d() const { return in_order(d_d); }

private:
    std::vector<S> in_order(const std::vector<S>& ring) const
    {
        std::vector<S> samples(d_size);
        std::rotate_copy(ring.data(), ring.data() + d_next, ring.data() + d_size,
                         samples.data());
        return samples;
    }

    std::vector<S> d_x, d_d;
    std::size_t d_next = 0, d_size = 0;
};

} // namespace sparselms

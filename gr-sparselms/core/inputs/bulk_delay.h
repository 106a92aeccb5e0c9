#pragma once

#include <algorithm>
#include <vector>

namespace sparselms {

//! A delay that can change while it runs. Once it has been used it keeps the samples for
//! the longest delay so far.
template <class S>
class BulkDelay
{
public:
    std::size_t delay() const { return d_delay; }

    //! Returns how many of the coming outputs are zeros because their input was not kept.
    std::size_t set_delay(std::size_t delay)
    {
        d_delay = delay;
        if (delay > d_ring.size()) {
            std::rotate(d_ring.begin(), d_ring.begin() + d_at, d_ring.end());
            d_ring.insert(d_ring.begin(), delay - d_ring.size(), S(0));
            d_at = 0;
        }
        return delay > d_kept ? delay - d_kept : 0;
    }

    //! Returns the delayed samples: `scratch`, or `x` itself.
    const S* operator()(const S* x, S* scratch, std::size_t count)
    {
        const std::size_t size = d_ring.size();
        if (size == 0)
            return x;
        for (std::size_t i = 0; i < count; ++i) {
            scratch[i] =
                d_delay ? d_ring[d_at + (d_at < d_delay ? size : 0) - d_delay] : x[i];
            d_ring[d_at] = x[i];
            d_at = d_at + 1 == size ? 0 : d_at + 1;
        }
        d_kept = std::min(size, d_kept + count);
        return scratch;
    }

    void clear()
    {
        std::fill(d_ring.begin(), d_ring.end(), S(0));
        d_kept = 0;
    }

private:
    std::vector<S> d_ring;
    std::size_t d_at = 0, d_delay = 0, d_kept = 0;
};

} // namespace sparselms

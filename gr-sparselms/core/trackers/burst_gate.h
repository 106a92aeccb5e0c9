#pragma once

#include <algorithm>
#include <cstdint>
#include <map>

namespace sparselms {

//! Which samples lie in a burst. A burst's start overrides the end of the one before.
class BurstGate
{
public:
    static constexpr std::uint64_t never = UINT64_MAX;

    //! An empty burst ends the current one.
    void schedule(std::uint64_t start, std::uint64_t end) { d_bursts[start] = end; }

    //! `now` must not decrease from call to call.
    bool open(std::uint64_t now)
    {
        for (; !d_bursts.empty() && d_bursts.begin()->first <= now;
             d_bursts.erase(d_bursts.begin()))
            d_end = d_bursts.begin()->second;
        return now < d_end;
    }

    //! For how many samples open(now) stays as it is.
    std::uint64_t steady(std::uint64_t now) const
    {
        return std::min(now < d_end ? d_end : never,
                        d_bursts.empty() ? never : d_bursts.begin()->first) -
               now;
    }

private:
    std::map<std::uint64_t, std::uint64_t> d_bursts;
    std::uint64_t d_end = 0;
};

} // namespace sparselms

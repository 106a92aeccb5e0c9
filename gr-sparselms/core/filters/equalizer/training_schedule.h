#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

namespace sparselms::equalizer {

//! The input samples at which trainings are to begin, earliest first.
class TrainingSchedule
{
public:
    TrainingSchedule() { d_starts.reserve(usual_count); }

    void clear()
    {
        d_starts.clear();
        d_first = 0;
    }

    void add(std::int64_t sample)
    {
        if (d_starts.size() == d_starts.capacity())
            d_starts.erase(d_starts.begin(),
                           d_starts.begin() + std::ptrdiff_t(std::exchange(d_first, 0)));
        d_starts.insert(std::upper_bound(d_starts.begin() + std::ptrdiff_t(d_first),
                                         d_starts.end(), sample),
                        sample);
    }

    bool empty() const { return d_first == d_starts.size(); }
    std::int64_t next() const { return d_starts[d_first]; }
    void pop() { ++d_first; }

private:
    //! It allocates only if more than this many wait at once.
    static constexpr std::size_t usual_count = 256;

    std::vector<std::int64_t> d_starts;
    std::size_t d_first = 0;
};

} // namespace sparselms::equalizer

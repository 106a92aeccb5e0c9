#pragma once

#include "inputs/held_taps.h"

#include <algorithm>
#include <vector>

namespace sparselms {

//! Keeps frames of x with their targets, for the jobs of an engine.
//!
//! Frames with no target are only counted. When a target comes again, the last lead() of
//! them, which it depends on, are copied from the stream's history. The log begins with
//! lead() zeros. It never allocates: while it is full() it takes no targets.
template <class S>
class SampleLog
{
public:
    //! For `length` taps on each of a frame's samples, and this many frames after lead().
    SampleLog(std::size_t length, std::size_t width, std::size_t capacity)
        : d_width(width), d_lead(padded_length(length)), d_capacity(d_lead + capacity)
    {
        d_x.reserve((d_capacity + d_lead) * width);
        d_targets.reserve(d_capacity + d_lead);
        d_known.reserve(d_capacity + d_lead);
        clear();
    }

    void clear()
    {
        d_x.assign(d_lead * d_width, 0);
        d_targets.assign(d_lead, 0);
        d_known.assign(d_lead, false);
        d_zeros = d_lead;
        d_skipped = 0;
    }

    //! Becomes a snapshot of another's frames from `first` to `end`, and lead() before.
    void copy(const SampleLog& log, std::size_t first, std::size_t end)
    {
        SPARSELMS_ASSERT(d_lead <= first && first <= end && end <= log.size());
        const auto take = [&](auto& own, const auto& all, std::size_t width) {
            own.assign(all.begin() + (first - d_lead) * width, all.begin() + end * width);
        };
        take(d_x, log.d_x, d_width);
        take(d_targets, log.d_targets, 1);
        take(d_known, log.d_known, 1);
        d_zeros = log.d_zeros - std::min(first - d_lead, log.d_zeros);
    }

    //! Takes all of another's frames, which has the same capacity and keeps the last
    //! lead().
    void take(SampleLog& log)
    {
        std::swap(*this, log);
        log.copy(*this, size(), size());
        log.d_skipped = d_skipped;
    }

    std::size_t lead() const { return d_lead; }
    std::size_t size() const { return d_targets.size(); }
    //! The frames after lead().
    std::size_t rows() const { return size() - d_lead; }
    bool full() const { return size() >= d_capacity; }
    const S* x(std::size_t frame) const { return d_x.data() + frame * d_width; }
    S* targets() { return d_targets.data(); }
    const char* known() const { return d_known.data(); }
    //! How many of the first frames stand for the time before the stream began.
    std::size_t zeros() const { return d_zeros; }

    //! Counts frames that have no target.
    void skip(std::size_t count) { d_skipped += count; }

    //! Copies what the frame at `x` needs of those that were skipped before it.
    void fill_gap(const S* x)
    {
        if (d_skipped == 0 || full())
            return;
        const std::size_t count = std::min(std::exchange(d_skipped, 0), d_lead),
                          stale = rows() ? 0 : count;
        extend(x - count * d_width, count);
        drop(stale);
    }

    //! Takes one frame of the stream's history, and its target.
    [[gnu::always_inline]] void add(const S* x, const S& target)
    {
        if (d_skipped || full())
            return void(add(x, &target, 1));
        for (std::size_t i = 0; i < d_width; ++i)
            d_x.push_back(x[i]);
        d_targets.push_back(target);
        d_known.push_back(true);
    }

    //! The same for several. Returns how many there was room for.
    std::size_t add(const S* x, const S* targets, std::size_t count)
    {
        fill_gap(x);
        const std::size_t taken = full() ? 0 : std::min(count, d_capacity - size());
        extend(x, taken);
        std::copy_n(targets, taken, d_targets.end() - taken);
        std::fill_n(d_known.end() - taken, taken, true);
        skip(count - taken);
        return taken;
    }

    //! Removes the oldest frames. At least lead() must stay.
    void drop(std::size_t count)
    {
        SPARSELMS_ASSERT(count <= rows());
        d_x.erase(d_x.begin(), d_x.begin() + count * d_width);
        d_targets.erase(d_targets.begin(), d_targets.begin() + count);
        d_known.erase(d_known.begin(), d_known.begin() + count);
        d_zeros -= std::min(count, d_zeros);
    }

private:
    void extend(const S* x, std::size_t count)
    {
        d_targets.resize(size() + count);
        d_known.resize(size());
        d_x.resize(size() * d_width); // insert() would copy complex numbers one by one
        std::copy_n(x, count * d_width, d_x.end() - count * d_width);
    }

    std::size_t d_width, d_lead, d_capacity, d_zeros, d_skipped;
    std::vector<S> d_x, d_targets;
    std::vector<char> d_known;
};

} // namespace sparselms

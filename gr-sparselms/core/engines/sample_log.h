#pragma once

#include "inputs/held_taps.h"

namespace sparselms {

//! Keeps frames of x, and a target for each that has one, for the jobs of an engine.
//!
//! Of a run of frames with no target it keeps only the last lead(), which the next target
//! depends on. It begins with such a run, of zeros. It never allocates: while it is full()
//! it takes no targets.
template <class S>
class SampleLog
{
public:
    //! For `length` taps on each of a frame's samples, and this many frames after lead().
    SampleLog(std::size_t length, std::size_t width, std::size_t capacity)
        : d_width(width), d_lead(padded_length(length)), d_capacity(d_lead + capacity)
    {
        const std::size_t most = d_capacity + longest_gap() + tick_length;
        d_x.reserve(most * width);
        d_targets.reserve(most);
        d_known.reserve(most);
        clear();
    }

    void clear()
    {
        d_x.assign(d_lead * d_width, 0);
        d_targets.assign(d_lead, 0);
        d_known.assign(d_lead, false);
        d_gap = d_zeros = d_lead;
    }

    //! Becomes a snapshot of another's frames from `first` to `end`, and lead() before.
    void copy(const SampleLog& log, std::size_t first, std::size_t end)
    {
        SPARSELMS_ASSERT(d_lead <= first && first < end && end <= log.size());
        const auto take = [&](auto& own, const auto& all, std::size_t width) {
            own.assign(all.begin() + (first - d_lead) * width, all.begin() + end * width);
        };
        take(d_x, log.d_x, d_width);
        take(d_targets, log.d_targets, 1);
        take(d_known, log.d_known, 1);
        d_zeros = log.d_zeros - std::min(first - d_lead, log.d_zeros);
    }

    std::size_t lead() const { return d_lead; }
    std::size_t size() const { return d_targets.size(); }
    bool full() const { return size() - d_gap + std::min(d_gap, d_lead) >= d_capacity; }
    const S* x(std::size_t frame) const { return d_x.data() + frame * d_width; }
    S* targets() { return d_targets.data(); }
    const char* known() const { return d_known.data(); }

    //! How many of the first frames stand for the time before the stream began.
    std::size_t zeros() const { return d_zeros; }

    //! Returns its last sample's place, for HeldTaps::filter().
    [[gnu::always_inline]] const S* push(const S* frame)
    {
        if (d_gap >= longest_gap())
            shorten_gap(d_lead);
        ++d_gap;
        d_targets.push_back(0);
        d_known.push_back(false);
        for (std::size_t i = 0; i < d_width; ++i)
            d_x.push_back(frame[i]);
        return &d_x.back();
    }

    //! Gives the newest frame its target.
    [[gnu::always_inline]] void mark(const S& target)
    {
        if (full())
            return;
        if (d_gap > d_lead + 1)
            shorten_gap(d_lead + 1);
        d_gap = 0;
        d_targets.back() = target;
        d_known.back() = true;
    }

    //! Drops the frames that a target for the next one would not need.
    void end_gap()
    {
        if (d_gap > d_lead && !full())
            shorten_gap(d_lead);
    }

    //! push() and mark() for up to a tick; `targets` may be null. Returns how many it took.
    std::size_t append(const S* x, const S* targets, std::size_t count)
    {
        if (d_gap + count > longest_gap())
            shorten_gap(d_lead);
        else if (targets)
            end_gap();
        const std::size_t taken =
            targets && !full() ? std::min(count, d_capacity - size()) : 0;
        // insert() would copy complex numbers one by one.
        const auto extend = [](auto& list, std::size_t more) {
            list.resize(list.size() + more);
            return list.data() + list.size() - more;
        };
        std::copy_n(x, count * d_width, extend(d_x, count * d_width));
        std::copy_n(targets, taken, extend(d_targets, count));
        std::fill_n(extend(d_known, count), taken, true);
        d_gap = taken ? count - taken : d_gap + count;
        return taken;
    }

    //! Removes the oldest frames. At least lead() must stay.
    void drop(std::size_t count)
    {
        SPARSELMS_ASSERT(count + d_lead <= size());
        erase(0, count);
    }

    //! Keeps only the last lead() frames, as a gap.
    void forget()
    {
        drop(size() - d_lead);
        d_gap = d_lead;
    }

private:
    std::size_t longest_gap() const { return 2 * d_lead + tick_length; }

    [[gnu::noinline]] void shorten_gap(std::size_t kept)
    {
        erase(size() - d_gap, d_gap - kept);
        d_gap = kept;
    }

    void erase(std::size_t first, std::size_t count)
    {
        SPARSELMS_ASSERT(first + count <= size());
        const auto from = [&](auto& list, std::size_t width) {
            list.erase(list.begin() + first * width,
                       list.begin() + (first + count) * width);
        };
        from(d_x, d_width);
        from(d_targets, 1);
        from(d_known, 1);
        d_zeros -= first < d_zeros ? std::min(count, d_zeros - first) : 0;
        d_gap = std::min(d_gap, size());
    }

    std::size_t d_width, d_lead, d_capacity, d_gap, d_zeros;
    std::vector<S> d_x, d_targets;
    std::vector<char> d_known;
};

} // namespace sparselms

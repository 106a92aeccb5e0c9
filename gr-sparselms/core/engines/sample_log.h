#pragma once

#include "inputs/held_taps.h"

namespace sparselms {

//! Keeps frames of x, and a target for each that has one, for an engine that works in
//! blocks.
//!
//! Of a run of frames with no target it keeps only the last lead(), which the next target
//! depends on. It begins with such a run, of zeros.
template <class S>
class SampleLog
{
public:
    //! For `length` taps on each of a frame's samples.
    SampleLog(std::size_t length, std::size_t width)
        : d_width(width), d_lead(padded_length(length))
    {
        clear();
    }

    void clear()
    {
        d_x.assign(d_lead * d_width, 0);
        d_targets.assign(d_lead, 0);
        d_known.assign(d_lead, false);
        d_gap = d_zeros = d_lead;
    }

    std::size_t lead() const { return d_lead; }
    std::size_t size() const { return d_targets.size(); }
    const S* x(std::size_t frame) const { return d_x.data() + frame * d_width; }
    const S* targets() const { return d_targets.data(); }
    const char* known() const { return d_known.data(); }

    //! How many of the first frames stand for the time before the stream began.
    std::size_t zeros() const { return d_zeros; }

    //! Returns its last sample's place, for HeldTaps::filter().
    [[gnu::always_inline]] const S* push(const S* frame)
    {
        if (d_gap >= 2 * d_lead + tick_length)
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
        if (d_gap > d_lead + 1)
            shorten_gap(d_lead + 1);
        d_gap = 0;
        d_targets.back() = target;
        d_known.back() = true;
    }

    //! Whether the newest frame has a target.
    bool marked() const { return d_gap == 0; }

    //! push() and mark() for frames that follow a marked() one.
    void append(const S* x, const S* targets, std::size_t count)
    {
        SPARSELMS_ASSERT(count == 0 || marked());
        const auto extend = [](std::vector<S>& list, const S* more, std::size_t size) {
            list.resize(list.size() + size); // insert() copies complex numbers one by one
            std::memcpy(list.data() + list.size() - size, more, size * sizeof(S));
        };
        extend(d_x, x, count * d_width);
        extend(d_targets, targets, count);
        d_known.insert(d_known.end(), count, true);
    }

    //! Removes the oldest frames. At least lead() must stay.
    void drop(std::size_t count)
    {
        SPARSELMS_ASSERT(count + d_lead <= size());
        erase(0, count);
    }

    //! Keeps only the last lead() frames, and none of their targets.
    void forget()
    {
        drop(size() - d_lead);
        std::fill(d_targets.begin(), d_targets.end(), S(0));
        std::fill(d_known.begin(), d_known.end(), false);
        d_gap = d_lead;
    }

private:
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

    std::size_t d_width, d_lead, d_gap, d_zeros;
    std::vector<S> d_x, d_targets;
    std::vector<char> d_known;
};

} // namespace sparselms

#pragma once

#include "tag_cursor.h"

#include <vector>

namespace gr::sparselms {

//! One input of a block that may need to look further ahead than the scheduler's buffer
//! holds.
//!
//! It then keeps the items itself, on every input, since they may have one source that
//! would otherwise stall.
template <class S>
class stream_input
{
public:
    tag_cursor tags;

    //! Begins a call of work(), whose items start at `offset`.
    void open(const void* items, std::size_t count, std::uint64_t offset)
    {
        if (offset != d_end) // a new buffer
            d_first = d_kept.size();
        d_offered = count;
        d_size = kept() + count;
        d_end = offset + count;
        d_data = static_cast<const S*>(items);
        if (kept()) {
            d_kept.insert(d_kept.end(), d_data, d_data + count);
            d_data = &d_kept[d_first];
        }
    }

    const S* data() const { return d_data; }
    std::size_t size() const { return d_size; }
    std::uint64_t offset() const { return d_end - d_size; }
    //! The items before the next tag.
    std::size_t untagged() const
    {
        return std::min<std::uint64_t>(d_size, tags.next_offset() - offset());
    }

    void advance(std::size_t count)
    {
        d_data += count;
        d_size -= count;
    }

    //! Ends the call, and keeps at least `wanted` items if there are so many. Returns how
    //! many to consume.
    std::size_t close(std::size_t wanted)
    {
        const std::size_t returned = std::min(d_offered, d_size - std::min(wanted, d_size)),
                          rest = d_size - returned;
        if (rest == 0) {
            d_kept = std::vector<S>();
            d_first = 0;
        } else if (!kept()) {
            d_kept.assign(d_data, d_data + rest);
            d_first = 0;
        } else {
            d_first = d_kept.size() - d_size;
            d_kept.resize(d_first + rest);
            if (d_first > rest)
                d_kept.erase(d_kept.begin(),
                             d_kept.begin() + std::ptrdiff_t(std::exchange(d_first, 0)));
        }
        d_end -= returned;
        return d_offered - returned;
    }

    //! Between calls.
    std::size_t kept() const { return d_kept.size() - d_first; }

private:
    std::vector<S> d_kept;
    const S* d_data = nullptr;
    std::size_t d_first = 0, d_size = 0, d_offered = 0;
    std::uint64_t d_end = 0;
};

} // namespace gr::sparselms

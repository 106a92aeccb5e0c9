#pragma once

#include <gnuradio/tags.h>

#include <algorithm>
#include <utility>

namespace gr::sparselms {

//! Hands out one input's tags in order, each once, however the stream is cut.
class tag_cursor
{
public:
    //! For a call of work() whose input begins at item `first`. `get(tags, from)` gives the
    //! tags of that input from an item on.
    template <class F>
    void fetch(std::uint64_t first, F get)
    {
        if (d_unread > first + 1) // a new buffer counts from 0 again
            *this = {};
        // Those of items that have been consumed cannot be fetched again.
        d_tags.erase(d_tags.begin(),
                     d_tags.begin() + std::ptrdiff_t(std::exchange(d_next, 0)));
        while (!d_tags.empty() && d_tags.back().offset >= first)
            d_tags.pop_back();
        get(d_fetched, std::max(first, d_unread));
        std::stable_sort(
            d_fetched.begin(), d_fetched.end(),
            [](const tag_t& a, const tag_t& b) { return a.offset < b.offset; });
        d_tags.insert(d_tags.end(), d_fetched.begin(), d_fetched.end());
    }

    //! Calls `handle` for the tags before `end`.
    template <class F>
    void take(std::uint64_t end, F handle)
    {
        for (; d_next < d_tags.size() && d_tags[d_next].offset < end; ++d_next)
            handle(d_tags[d_next]);
        d_unread = end;
    }

    std::uint64_t next_offset() const
    {
        return d_next < d_tags.size() ? d_tags[d_next].offset : UINT64_MAX;
    }

private:
    std::vector<tag_t> d_tags, d_fetched;
    std::size_t d_next = 0;
    std::uint64_t d_unread = 0;
};

} // namespace gr::sparselms

#pragma once

#include <gnuradio/basic_block.h>
#include <gnuradio/block_registry.h>

#include <chrono>

namespace gr::sparselms {

//! Tells when a message is worth making. One of a long filter costs as much as a thousand
//! samples, and a channel view drops all but ten a second.
class snapshot_port
{
public:
    explicit snapshot_port(const char* name) : id(pmt::mp(name)) {}

    bool heard(gr::basic_block& block) const
    {
        return !pmt::is_null(block.message_subscribers(id));
    }

    //! Any listener but a view gets every message.
    bool wanted(gr::basic_block& block, std::uint64_t item, std::size_t num_taps)
    {
        const auto now = std::chrono::steady_clock::now();
        const bool recent = item < d_item + lengths * num_taps && now < d_time + period;
        for (auto rest = block.message_subscribers(id); pmt::is_pair(rest);
             rest = pmt::cdr(rest))
            if (!recent || global_block_registry.block_lookup(pmt::caar(rest))->name() !=
                               "channel_view") {
                d_item = item;
                d_time = now;
                return true;
            }
        return false;
    }

    const pmt::pmt_t id;

private:
    // A view gets one as soon as either has passed.
    static constexpr std::uint64_t lengths = 32;
    static constexpr std::chrono::milliseconds period{50};

    std::uint64_t d_item = 0;
    std::chrono::steady_clock::time_point d_time;
};

} // namespace gr::sparselms

#pragma once

#include <gnuradio/tags.h>

#include <functional>
#include <string>
#include <utility>
#include <vector>

namespace gr::sparselms {

//! Gathers a tagged stream's packets, whatever their length and the buffers'. Unlike
//! gr::tagged_stream_block, it goes on past anything that is not a packet.
template <class S>
class packet_reader
{
public:
    struct Packet {
        std::vector<S> samples;  //!< in frames, which hold one of each input
        std::vector<tag_t> tags; //!< with offsets from its start; the length's comes first
    };

    //! `deliver` gets each packet, and `warn` hears of what is not one.
    packet_reader(const std::string& length_key, std::size_t width,
                  std::function<void(const Packet&)> deliver,
                  std::function<void(const std::string&)> warn)
        : d_key(pmt::intern(length_key)), d_width(width), d_deliver(std::move(deliver)),
          d_warn(std::move(warn))
    {
    }

    //! Takes all tags of the next frame. It may deliver a packet that they cut short.
    void take_tags(const std::vector<tag_t>& tags)
    {
        for (const tag_t& tag : tags)
            if (pmt::eq(tag.key, d_key))
                begin(tag);
        for (const tag_t& tag : tags)
            if (d_missing && !pmt::eq(tag.key, d_key))
                d_packet.tags.emplace_back(tag).offset = d_packet.samples.size() / d_width;
    }

    //! Takes frames up to a packet's end, and returns how many.
    std::size_t take(const S* frames, std::size_t count)
    {
        if (!d_missing) {
            if (!std::exchange(d_dropping, true))
                report(d_untagged, "a run of samples with no length tag was dropped");
            return count;
        }
        count = std::min(count, d_missing);
        d_packet.samples.insert(d_packet.samples.end(), frames, frames + count * d_width);
        if ((d_missing -= count) == 0)
            d_deliver(d_packet);
        return count;
    }

    //! The stream has ended, or will begin anew.
    void stop()
    {
        if (std::exchange(d_missing, 0))
            report(d_unfinished, "the stream stopped within a packet, which was dropped");
    }

private:
    static constexpr std::uint64_t longest = 1 << 24; // frames

    void begin(const tag_t& tag)
    {
        if (std::exchange(d_missing, 0) && !d_packet.samples.empty()) {
            report(d_cut, "a packet was cut short by the next one's length tag");
            d_deliver(d_packet);
        }
        const std::uint64_t length = pmt::is_uint64(tag.value) ? pmt::to_uint64(tag.value)
                                     : pmt::is_integer(tag.value)
                                         ? std::uint64_t(pmt::to_long(tag.value))
                                         : UINT64_MAX;
        d_dropping = length > longest;
        if (length == 0)
            return report(d_empty, "an empty packet was dropped");
        if (d_dropping)
            return report(d_invalid,
                          "a packet was dropped, as its length tag is not a whole "
                          "number from 1 to " +
                              std::to_string(longest));
        d_missing = length;
        d_packet.samples.clear();
        d_packet.tags.assign(1, tag);
        d_packet.tags[0].offset = 0;
    }

    //! At each tenfold, so that a lasting fault cannot flood the log.
    void report(std::int64_t& count, const std::string& text)
    {
        const std::string number = std::to_string(++count);
        if (number.find_last_not_of('0') == 0 && number[0] == '1')
            d_warn(text + ": " + number + " so far");
    }

    const pmt::pmt_t d_key;
    const std::size_t d_width;
    const std::function<void(const Packet&)> d_deliver;
    const std::function<void(const std::string&)> d_warn;
    Packet d_packet;
    std::size_t d_missing = 0; // frames of d_packet
    bool d_dropping = false;   // and the user has heard of it
    std::int64_t d_untagged = 0, d_cut = 0, d_empty = 0, d_invalid = 0, d_unfinished = 0;
};

} // namespace gr::sparselms

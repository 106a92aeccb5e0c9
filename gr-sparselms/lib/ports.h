// Port details that several blocks share.
#pragma once

#include "base/sample.h"

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

namespace gr::sparselms {

namespace core = ::sparselms;

template <class S>
std::string block_name(const std::string& stem)
{
    return stem + (core::is_complex<S> ? "_cc" : "_ff");
}

//! `streams` outputs of samples, all but the first optional, then an optional one of taps.
template <class S>
io_signature::sptr outputs_with_taps(int streams, std::size_t num_taps)
{
    std::vector<int> sizes(std::size_t(streams), sizeof(S));
    sizes.push_back(int(num_taps * sizeof(S)));
    return io_signature::makev(1, streams + 1, sizes);
}

//! work() gets half of the smallest output buffer, which for vectors is a handful of items.
inline void enlarge_taps_buffer(gr::block& block, int port)
{
    const long bytes = block.output_signature()->sizeof_stream_item(port);
    block.set_min_output_buffer(port, std::clamp((4L << 20) / bytes, 16L, 8192L));
}

//! Output `port` from item `first` on, or null if it is not connected.
template <class S>
S* optional_output(const gr_vector_void_star& outputs, std::size_t port, std::size_t first)
{
    return port < outputs.size() ? static_cast<S*>(outputs[port]) + first : nullptr;
}

} // namespace gr::sparselms

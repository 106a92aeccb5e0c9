#pragma once

#include "base/sample.h"

namespace sparselms {

//! Finds where d has been muted, or a driver has filled a gap with zeros. Such samples say
//! nothing of the channel. In a faint quantized signal zeros are common, and do count.
class MuteDetector
{
public:
    //! Whether these samples have no zero, in which case they are taken.
    template <class S>
    [[gnu::always_inline]] bool pass(const S* d, std::size_t count)
    {
        int zeros = 0;
        for (std::size_t i = 0; i < count; ++i)
            zeros += (std::real(d[i]) == 0) & (std::imag(d[i]) == 0);
        if (zeros == 0) {
            d_since = (d_zeros ? 0 : d_since) + count;
            d_zeros = 0;
        }
        return zeros == 0;
    }

    //! Takes a sample, and says whether it is a zero that may begin a mute, or is in one.
    template <class S>
    bool missing(const S& d)
    {
        return !pass(&d, 1) && (++d_zeros >= least_mute || d_since >= rare);
    }

    //! Whether the last sample surely was.
    bool muted() const { return d_zeros >= least_mute; }

private:
    //! So many zeros in a row are a mute. Zeros are rare after so many samples with none.
    static constexpr std::uint64_t least_mute = 16, rare = 256;

    std::uint64_t d_zeros = 0, d_since = 0; // in this run, and other samples before it
};

} // namespace sparselms

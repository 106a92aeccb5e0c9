#pragma once

#include <sparselms/options.h>

#include <memory>

namespace sparselms {

//! One way from sender to receiver: a stretch of taps that fade together.
struct Path {
    std::size_t first;
    Numbers taps;
    bool fades = true;
    double shift = 0; //!< if it does not: its Doppler shift, as a share of the largest
    //! Its own Doppler shift, and the RMS spread around that, in cycles a sample.
    double doppler = 0, doppler_spread = 0;
};

//! Measured taps over time. At the last row it starts again.
struct TapHistory {
    std::vector<std::complex<float>> taps; //!< row by row, with one for each delay
    std::vector<std::size_t> delays;
    std::uint64_t interval; //!< samples between rows
    double carrier = 0;     //!< by which all taps rotate, in cycles a sample
    std::int64_t start = 0; //!< its sample that makes the first output

    std::size_t rows() const { return taps.size() / delays.size(); }
    std::int64_t end() const { return std::int64_t((rows() - 1) * interval); }
};

struct ChannelSpec {
    std::size_t num_taps;
    //! The channel is the sum of one draw's paths. An abrupt change moves to the next draw.
    std::vector<std::vector<Path>> draws;
    std::uint64_t change_every = 0; //!< samples; 0 for never
    std::uint64_t seed = 0;
    std::shared_ptr<const TapHistory> history = {}; //!< is played in place of the paths
};

} // namespace sparselms

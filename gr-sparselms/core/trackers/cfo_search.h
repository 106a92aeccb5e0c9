#pragma once

#include "background/job.h"
#include "trackers/held_echo.h"

#include <map>

namespace sparselms {

//! Finds out whether the channel rotates against held taps, and how fast.
//!
//! Its blocks grow, since a fast rotation needs a short one and a slow rotation a long one,
//! and then begin short again. None spans a pause, across which a rotation is ambiguous.
//! After the longest it rests, as long as the error stays as it is. A job searches each
//! block, and the next begins when that has ended.
class CfoSearch
{
public:
    struct Reading {
        bool moves = false;   //!< the phase wanders or rotates
        bool no_echo = false; //!< in a long block
        double offset = 0;    //!< the steady part, in radians a sample
    };

    CfoSearch(std::size_t length, std::size_t width, Background& background);

    //! The log takes samples only while it is listening.
    HeldEcho& log() { return d_log; }
    bool listening() const { return d_rest < d_log.length() + tick_length; }

    //! The channel or the taps have jumped, which is no rotation.
    void restart();

    //! Whether x sweeps. A rotation then looks like a delay, and a loop and the taps would
    //! chase each other.
    bool sweeping() const { return d_sweeping > 0; }

    bool searching() const { return !d_job.idle(); }

    //! Follows each tick, which left this share of d as error. `taps()` gives the present
    //! ones.
    template <class F>
    Reading end_tick(double error_share, F taps)
    {
        if (d_rest) {
            rest(error_share);
            return {};
        }
        const Event event = searching() ? Event::late : review();
        if (event == Event::none)
            return {};
        if (event == Event::end)
            begin_search(error_share);
        const Reading reading = collect();
        if (searching() && d_log.size() < longest_block)
            return {};
        if (event != Event::silence)
            d_log.hold(taps());
        d_input = 0;
        d_log.begin_block();
        d_error_share = error_share;
        return reading;
    }

private:
    static constexpr std::size_t shortest_block = 256, longest_block = 16384;

    enum class Event { none, silence, start, end, late };

    void rest(double error_share);
    Event review();
    void begin_search(double error_share);
    Reading collect();
    bool sweeps() const;
    Reading find_offset();

    HeldEcho d_log;
    std::size_t d_block = shortest_block;
    double d_error_share = 1, d_input = 0; // at the block's start, and its energy
    std::size_t d_rest = 0;                // samples
    bool d_swept = false;                  // in the last block
    std::int64_t d_sweeping = 0;           // samples for which that is remembered

    // The job's.
    HeldEcho d_snapshot;
    double d_range = 0, d_snapshot_share = 1; // of offsets to search, and the error's
    ConvolutionMatrix d_matrix;
    Numbers d_echo;
    std::map<std::size_t, Fft> d_ffts;
    Reading d_reading;
    Job d_job;
};

} // namespace sparselms

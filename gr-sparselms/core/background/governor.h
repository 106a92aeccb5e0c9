#pragma once

#include "base/tick.h"

#include <sparselms/options.h>

namespace sparselms {

//! Load shedding for `realtime`. It compares the time that the foreground takes with the
//! time that its samples last, and cuts the stream into bursts, in which the taps adapt,
//! and holds. Times are in seconds.
class Governor
{
public:
    //! In samples a second. At a new one it starts afresh.
    void set_rate(double rate);

    //! Whether the next samples are to be filtered with held taps.
    bool shedding() const { return d_hold > 0; }
    //! The most samples until the next call of add().
    std::size_t room() const { return shedding() ? tick_length : d_room; }
    //! For how long the foreground may wait for a job.
    double time_in_hand() const;

    // Since the last add().
    void waited(double time) { d_waited += time; }
    void between_calls(double time) { d_lateness += time; }
    void missed(std::size_t samples) { d_missed += samples; }

    //! This many samples have taken this long, with any waits.
    void add(std::size_t samples, double elapsed);

    void report(Options& status) const;

    //! Once, if even held taps are too slow: the samples a second that it has held. Else 0.
    double take_overload();

private:
    struct Stretch {
        double samples = 0, time = 0;
    };

    void watch_overload(double count, double busy);

    double d_rate = 1;
    double d_debt = 0, d_waited = 0;
    double d_lateness = 0;              // by the clock, since the stream was last on time
    Stretch d_stretch;                  // this burst or hold so far
    double d_hold = 0, d_hold_time = 0; // the most samples and time in this hold, or 0
    double d_switch_time = 0; // that it took to begin the last hold, and to end it
    std::size_t d_room = 1, d_missed = 0;
    double d_samples = 0, d_load = 0, d_missed_share = 0; // of the status
    Stretch d_window;
    double d_best_rate = 0;
    int d_slow_windows = 0;
    bool d_warned = false;
};

} // namespace sparselms

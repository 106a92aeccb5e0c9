#pragma once

#include "filters/equalizer/state.h"

#include <algorithm>
#include <cstddef>

namespace sparselms::equalizer {

//! Follows the input's power, and tells whether there is a signal to decide on.
class LevelMeter
{
public:
    //! For a window of this many samples.
    explicit LevelMeter(std::size_t length) : d_length(length) {}

    void restart() { *this = LevelMeter(d_length); }

    //! The window has taken this many samples, and has this energy now.
    void fill(std::size_t samples, double energy)
    {
        if (d_filled < d_length && energy > 0) {
            d_filled = std::min(d_filled + samples, d_length);
            d_each = 1 / double(d_filled);
        }
    }
    void window_cleared() { d_filled = 0; }
    bool empty() const { return d_filled == 0; }
    bool full() const { return d_filled == d_length; }

    //! Takes the window's energy at a symbol.
    [[gnu::always_inline]] void follow(double energy, State state)
    {
        if (!(d_signal = listening(state) && energy > 0))
            return;
        const double now = d_now = energy * d_each;
        if (!full() || d_level == 0)
            d_level = now;
        else if (in_training(state))
            d_level += (now - d_level) / training_memory;
        else if (dropout * now < d_level && state != State::blind)
            d_signal = false;
        else if (state != State::lost)
            follow_slowly(now, 1);
    }

    //! Takes the mean power of so many symbols.
    void follow_slowly(double now, double symbols)
    {
        d_level += symbols * (std::min(now, most_rise * d_level) - d_level) / memory;
    }

    bool signal() const { return d_signal; }
    //! Whether the window has under half of the usual power.
    bool weak() const { return 2 * d_now < d_level; }
    double level() const { return d_level; } //!< 0 if it is not known
    void set_level(double level) { d_level = level; }

private:
    static constexpr double training_memory = 8, memory = 256; // symbols
    //! Input this many times weaker is no signal. Louder input counts for no more than so.
    static constexpr double dropout = 100, most_rise = 4;

    std::size_t d_length, d_filled = 0;
    double d_each = 1, d_level = 0; // 1 / d_filled; a sample's power
    double d_now = 0;
    bool d_signal = true;
};

} // namespace sparselms::equalizer

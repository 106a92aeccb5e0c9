#pragma once

#include "base/tick.h"

#include <sparselms/options.h>

#include <algorithm>

namespace sparselms {

//! Takes a DC offset out of each row of x. Left in, it looks so much like the offset in d
//! that the taps and the DC tracker take millions of samples to tell them apart.
//!
//! Any constant leaves the model exact, so it moves only when much is left.
template <class S>
class InputMean
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    InputMean(std::size_t length, std::size_t width)
        : d_length(double(length)), d_rows(width), d_frames(tick_length * width)
    {
        clear();
    }

    void clear()
    {
        std::fill(d_rows.begin(), d_rows.end(), Row{});
        d_count = 0;
        d_window = tick_length;
        d_active = false;
    }

    bool active() const { return d_active; }

    //! For up to a tick.
    const S* subtract(const S* frames, std::size_t count)
    {
        for (std::size_t i = 0; i < count * d_rows.size();)
            for (const Row& row : d_rows)
                d_frames[i] = frames[i] - row.mean, ++i;
        return d_frames.data();
    }

    //! Takes what subtract() has left of a tick. True if move() is due: both halves of a
    //! window agree on a mean that is beyond chance, and the taps' sum makes it strong.
    bool observe(const S* frames)
    {
        const std::size_t width = d_rows.size(), half = 2 * d_count >= d_window;
        for (std::size_t k = 0; k < width; ++k)
            for (std::size_t t = 0; t < tick_length; ++t) {
                d_rows[k].sums[half] += Wide<S>(frames[t * width + k]);
                d_rows[k].energy += power(frames[t * width + k]);
            }
        if ((d_count += tick_length) < std::max(d_window, 2 * tick_length))
            return false;
        const double count = double(std::exchange(d_count, 0));
        d_window = std::min(2 * std::size_t(count), longest_window);
        bool due = false;
        for (Row& row : d_rows) {
            const Wide<S> mean = (row.sums[0] + row.sums[1]) / count;
            const double variance = row.energy / count - power(mean);
            const bool found =
                power(mean) * std::min(d_length, count / significance) > variance &&
                power(row.sums[0] - row.sums[1]) * significance < power(mean * count);
            row = {row.mean, found ? narrow<S>(mean) : 0, {}, 0};
            due |= found;
        }
        return due;
    }

    //! Makes the next move() take nothing out any more.
    void give_back()
    {
        for (Row& row : d_rows)
            row = {row.mean, -row.mean, {}, 0};
    }

    //! Also takes the change out of these frames.
    void move(S* frames, std::size_t count)
    {
        d_active = false;
        for (std::size_t k = 0; k < d_rows.size(); ++k) {
            for (std::size_t t = 0; t < count; ++t)
                frames[t * d_rows.size() + k] -= d_rows[k].change;
            d_active |= (d_rows[k].mean += d_rows[k].change) != S(0);
        }
    }

    //! What these taps would make of the means.
    std::complex<double> output(const Numbers& taps) const
    {
        std::complex<double> sum;
        for (std::size_t i = 0; i < taps.size(); ++i)
            sum += taps[i] * Wide<S>(d_rows[d_rows.size() - 1 - i % d_rows.size()].mean);
        return sum;
    }

private:
    static constexpr double significance = 16; // a ratio of powers
    static constexpr std::size_t longest_window = 1 << 14;

    struct Row {
        S mean, change;
        Wide<S> sums[2];
        double energy;
    };

    const double d_length;
    std::vector<Row> d_rows;
    std::vector<S> d_frames;
    std::size_t d_count, d_window;
    bool d_active;
};

} // namespace sparselms

#pragma once

#include "engines/auto/path_search.h"
#include "engines/auto/tracker.h"
#include "inputs/segment_line.h"

#include <numeric>

namespace sparselms {

//! Keeps the tracker of a long filter to the segments that hold paths. The taps of the
//! others are zero, and cost nothing. Times count the samples learnt from or held.
template <class S>
class Segments
{
public:
    using T = Real<S>;

    //! For `length` taps on each of a frame's `width` samples, laid out as in `whole`.
    Segments(const Layout& whole, std::size_t length, std::size_t width,
             Background& background)
        : d_whole(whole), d_width(width), d_taps(length * width), d_whitened(d_taps),
          d_search(length, width, segment, background), d_until(d_search.scores().size()),
          d_awake(d_until.size()), d_wanted(d_awake), d_read(whole.size())
    {
        std::iota(d_awake.begin(), d_awake.end(), 0);
        auto line = std::make_unique<SegmentLine<S>>(d_taps);
        d_line = line.get();
        d_line->choose(d_awake);
        d_before = d_line->starts();
        d_sections.emplace_back(std::move(line)); // whose taps then have room for all
        d_line->choose(d_awake = {0});
        d_whitened.choose(d_awake);
    }

    //! For the tracker.
    std::vector<Section<S>>& sections() { return d_sections; }
    Regressor<S>& whitened() { return d_whitened; }

    //! Forgets the stream.
    void clear()
    {
        d_line->clear();
        d_search.clear();
    }

    [[gnu::always_inline]] void push(const S* frame)
    {
        for (std::size_t i = 0; i < d_width; ++i)
            d_line->shift(frame[i]);
    }
    //! For frames that it does not learn from.
    void skip(std::size_t count) { d_search.skip(count); }
    //! For frames that held taps have filtered, during which awake segments grow older.
    void rest(std::size_t count)
    {
        skip(count);
        d_time += double(count);
    }
    void catch_up(const S* x, std::size_t count) { d_line->pass_over(x, count * d_width); }

    [[gnu::always_inline]] void gather(bool whitened)
    {
        d_line->gather();
        if (whitened)
            d_whitened.gather();
    }
    void mark() { d_line->mark(); }

    //! Takes the tracker's error, before whitening.
    [[gnu::always_inline]] void learn(const S* frame, const S& desired, const S& error)
    {
        d_search.add(frame, desired, error);
        ++d_time;
    }

    //! Gives the tracker exactly these taps of the whole line, and forgets the search.
    void hold(Tracker<S>& tracker, const T* values)
    {
        std::fill(d_until.begin(), d_until.end(), 0);
        d_time = 1;
        d_clarity = 0;
        adopt(tracker, values, 0, 0);
        tracker.hold();
        d_search.restart();
    }

    //! Moves it to these, but for sleeping segments whose taps have no more than this
    //! power. Tracker::seed() follows.
    void move(Tracker<S>& tracker, const T* values, double least)
    {
        adopt(tracker, values, least, tuning::waking);
        tracker.move_to(d_sections[0].values().data());
    }

    //! Writes the tracker's taps among those of the whole line, and leaves the others.
    void read(const Tracker<S>& tracker, TapsOf which, T* values) const
    {
        tracker.read(0, which, d_read.data());
        for_each_tap([&](std::size_t own, std::size_t tap) {
            d_whole.put(values, tap, d_line->layout().get(d_read.data(), own));
        });
    }

    //! Follows a revision of the tracker. True if other segments are awake now.
    bool review(Tracker<S>& tracker)
    {
        const auto found = d_search.poll();
        if (!found)
            return false;
        const auto& levels = *found;
        // Neither interference nor a fade of x may make a path look negligible.
        if (tuning::loud * levels.error < levels.desired)
            d_clarity *= tuning::clarity_memory;
        d_clarity = std::max(d_clarity, levels.input / (levels.error + tuning::least_error *
                                                                           levels.desired));

        tracker.read(0, TapsOf::next_output, d_read.data());
        double energy = 0; // of a segment, in shares of the error
        for_each_tap([&](std::size_t own, std::size_t tap) {
            energy = (tap % segment ? energy : 0) +
                     d_clarity * power(d_line->layout().get(d_read.data(), own));
            if (energy * double(d_taps) > 1)
                keep_awake(tap, tap);
        });
        wake_found();
        return rearrange(tracker);
    }

private:
    static constexpr std::size_t segment = SegmentLine<S>::segment;

    template <class F>
    void for_each_tap(F visit) const
    {
        const std::size_t lanes = d_line->layout().lanes;
        std::size_t own = 0;
        for (const std::size_t start : d_line->starts())
            for (std::size_t tap = start; tap < std::min(start + lanes, d_taps); ++tap)
                visit(own++, tap);
    }

    bool awake(std::size_t k) const { return d_until[k] >= d_time; }

    //! The segments from one tap's to another's, for this many filter lengths.
    void keep_awake(std::size_t first, std::size_t last, double lengths = tuning::waking)
    {
        for (std::size_t k = first / segment; k <= std::min(last, d_taps - 1) / segment;
             ++k)
            d_until[k] = std::max(d_until[k], d_time + lengths * double(d_taps));
    }

    //! Wakes the segments in which the last block showed a path.
    void wake_found()
    {
        const auto& scores = d_search.scores();
        const double least =
            (std::log(double(d_taps)) + tuning::search_evidence) * (is_complex<S> ? 1 : 2);
        for (std::size_t k = 0; k < scores.size(); ++k)
            if (scores[k] > least)
                keep_awake(k * segment - (k > 0), (k + 1) * segment);
    }

    void adopt(Tracker<S>& tracker, const T* values, double least, double lengths)
    {
        for (std::size_t k = 0, tap = 0; k < d_until.size(); ++k) {
            double energy = 0;
            for (const std::size_t end = std::min(tap + segment, d_taps); tap < end; ++tap)
                energy += power(d_whole.get(values, tap));
            if (!(energy <= least * double(segment)))
                keep_awake(k * segment, k * segment, lengths);
        }
        rearrange(tracker);
        Aligned<T>& own_values = d_sections[0].values();
        std::fill_n(own_values.begin(), d_line->layout().size(), T(0));
        for_each_tap([&](std::size_t own, std::size_t tap) {
            d_line->layout().put(own_values.data(), own, d_whole.get(values, tap));
        });
    }

    bool rearrange(Tracker<S>& tracker)
    {
        d_wanted.clear();
        for (std::size_t k = 0; k < d_until.size(); ++k)
            if (awake(k))
                d_wanted.push_back(k);
        if (d_wanted.empty()) // the tracker needs one
            d_wanted.push_back(0);
        if (d_wanted == d_awake)
            return false;
        d_awake.swap(d_wanted);
        d_before = d_line->starts();
        d_line->choose(d_awake);
        d_whitened.choose(d_awake);
        tracker.rearrange(d_before, d_line->starts());
        return true;
    }

    const Layout& d_whole;
    const std::size_t d_width, d_taps;
    std::vector<Section<S>> d_sections;
    SegmentLine<S>* d_line;
    SegmentLine<S> d_whitened;
    PathSearch<S> d_search;
    std::vector<double> d_until; // for each segment, the time at which it falls asleep
    std::vector<std::size_t> d_awake, d_wanted;
    std::vector<std::uint32_t> d_before; // the starts() of d_line
    mutable Aligned<T> d_read;
    double d_time = 1;
    double d_clarity = 0; // the input's power over the error's, at its best
};

} // namespace sparselms

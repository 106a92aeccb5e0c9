#pragma once

#include "engines/engine.h"
#include "inputs/partitioned_taps.h"

namespace sparselms {

//! An estimator's history of x, and the fixed FFT filter that stands in for its engine
//! while the taps are held. The engine then only observes, and catches up afterwards.
template <class S>
class HeldFilter
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    HeldFilter(Engine<S>& engine, std::size_t length, std::size_t width)
        : d_engine(engine), d_length(length), d_width(width),
          d_history(history_frames(length) * width, width), d_taps(length * width),
          d_list(length * width)
    {
    }

    bool holding() const { return d_holding; }
    //! The taps of the last output, if it was made here.
    const S* last_taps() const { return d_loaded ? d_list.data() : nullptr; }

    //! Copies up to a tick of finite frames, which are to be filtered here if `held`.
    [[gnu::always_inline]] const S* take(const S* frames, std::size_t count, bool held)
    {
        if (held != d_holding)
            toggle();
        const S* copy = d_history.append(frames, count *= d_width);
        d_end = copy + count;
        d_taken += count;
        return copy;
    }
    //! After the newest sample, which history_frames() precede; and its index.
    const S* end() const { return d_end; }
    std::uint64_t taken() const { return d_taken; }

    //! For an engine that has forgotten the stream too.
    void clear()
    {
        d_history.clear();
        d_taken += 2 * d_list.size(); // as PartitionedTaps asks
        d_holding = d_loaded = false;
    }
    //! The engine has been given other taps.
    void reload() { d_loaded = false; }

    //! As Engine::run(), on what take() has returned.
    std::size_t run(const Run<S>& run)
    {
        for (std::size_t i = 0; i < run.count;) {
            load();
            const std::size_t end =
                i + d_taps.next(run.x + i, d_taken - std::uint64_t(d_end - run.x) + i,
                                run.y + i, run.count - i);
            int unusual = 0;
            for (std::size_t k = i; k < end; ++k)
                unusual += !run.check.usual(run.e[k] = run.d[k] - run.y[k]);
            std::size_t good = unusual ? i : end;
            while (good < end && run.check.usual(run.e[good]))
                ++good;
            // The check learns from what it sees, so it must see only outputs that stand.
            if (good == i && run.check.fails(run.e[i], run.d[i], run.window[i].energy())) {
                d_engine.observe(run.part(i, 1, false));
                return i;
            }
            i += d_engine.observe(run.part(i, std::max(good, i + 1) - i, run.adapting));
        }
        return run.count;
    }

    //! As Engine::filter(), for the last frame.
    const S& filter()
    {
        load();
        return d_output = d_taps.next(d_end - 1, d_taken - d_width);
    }

    //! As Engine::adapt(). It follows take(), and filter() if `adapting`.
    void observe(S error, const Correlations& window, bool adapting,
                 DivergenceCheck<Real<S>>& check)
    {
        const S target = d_output + error;
        const Run<S> run{d_end - d_width, &target, &window, &d_output, &error, 1,
                         adapting,        check,   nullptr};
        if (d_engine.observe(run) == 0) // a late job's taps make this error out of date
            d_engine.observe(run.part(0, 1, false));
    }

private:
    void toggle()
    {
        const auto missed =
            std::min<std::uint64_t>((d_taken - d_begun) / d_width, d_length);
        const std::size_t frames = d_holding ? std::size_t(missed) : 0;
        d_engine.catch_up(d_end - frames * d_width, frames);
        d_holding = !d_holding;
        d_loaded = false;
        d_begun = d_taken;
    }

    void load()
    {
        if (d_loaded && d_revision == d_engine.revision())
            return;
        d_engine.read_taps(d_list.data(), TapsOf::next_output);
        d_taps.assign(d_list.data());
        d_revision = d_engine.revision();
        d_loaded = true;
    }

    Engine<S>& d_engine;
    const std::size_t d_length, d_width;
    InputHistory<S> d_history;
    PartitionedTaps<S> d_taps;
    std::vector<S> d_list;
    const S* d_end = nullptr;
    std::uint64_t d_taken = 0, d_begun = 0, d_revision = 0;
    bool d_holding = false, d_loaded = false;
    S d_output = 0;
};

} // namespace sparselms

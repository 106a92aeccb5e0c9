#pragma once

#include "background/job.h"
#include "base/trace.h"
#include "engines/run.h"
#include "engines/section.h"

#include <stdexcept>

namespace sparselms {

//! `learning` is for an engine whose Verdict is withheld: its best taps even so.
enum class TapsOf { last_output, next_output, learning };

//! What an equalizer adapts towards. `misleading` symbols count for little. While
//! `blind` the error only points downhill, and least squares on it can go anywhere.
enum class Targets { symbols, misleading, blind };
inline constexpr double misleading_weight = 0.05;

//! Of an engine's own model selection: whether no taps make the output, and whether an echo
//! is proven.
struct Verdict {
    bool withheld, proven;
};

//! An estimator's frames reach its engine within the stream's history, where this many
//! precede them: the filter's length, and two of any engine's blocks.
constexpr std::size_t history_frames(std::size_t length)
{
    return length + length / 8 + 5 * tick_length;
}

//! A way of adapting the taps of its sections. The results must not depend on how the
//! stream is cut into runs.
template <class S>
class Engine
{
public:
    using T = Real<S>;

    virtual ~Engine() = default;

    //! For frames of one sample. Shifts each x into input(), filters and adapts. If the
    //! check fails, it stops after that sample, leaves its outputs, and returns its index;
    //! otherwise the count.
    virtual std::size_t run(const Run<S>&) { throw std::logic_error("it only rests"); }

    //! One sample in two halves, for a target that depends on the output: a decision, or d
    //! less what a tracker follows. The caller pushes the inputs, an estimator by push();
    //! filter() marks them.
    virtual const S& filter() { throw std::logic_error("it only rests"); }
    virtual void adapt(const S& /* error */, double /* energy */, bool /* adapting */) {}

    //! Whether an estimator's taps may be held for the next tick. They may also be held for
    //! lack of time. An engine that always rests needs none of the three above.
    virtual bool resting() const { return false; }
    //! Whether an equalizer's taps have so little left to learn that they may skip symbols.
    virtual bool calm() const { return false; }
    //! Sees frames that held taps have filtered, or that were lost. Returns how many it has
    //! taken. If it changes the taps, it stops there and counts a revision().
    virtual std::size_t observe(const Run<S>& run) { return run.count; }
    std::uint64_t revision() const { return d_revision; }
    //! Applies any pending update, and shifts the last frames of a hold into input(). It is
    //! called with none as the hold begins.
    virtual void catch_up(const S* x, std::size_t count)
    {
        input().pass_over(x, count * d_width);
    }

    //! Forgets the stream. set_taps() follows.
    virtual void reset() = 0;

    // The rest suits an engine with no settings, step or pending update, that adapts on the
    // plain error.

    virtual void configure(const Settings&) {} //!< scale_step() follows
    virtual void end_tick(const Powers&, bool /* adapted */) {}
    virtual void scale_step(double) {}
    virtual void doubt_taps() {} //!< the input has changed since they were learnt
    virtual bool solving() const { return false; } //!< a job will bring new taps
    //! Whether the taps may follow a rotation or a fade of the channel within a tick.
    virtual bool agile() const { return false; }
    //! Not empty if it judges its own taps against none, so that the guard need not.
    virtual std::optional<Verdict> verdict() const { return {}; }
    virtual std::string take_warning() { return {}; }
    virtual void expect(Targets) {} //!< holds until the next call
    //! Records its inner signals. It is called after each tick of a traced filter.
    virtual void trace_state() const {}

    //! A section's coefficients, until the next call. The section's own values, of which
    //! norm() is taken, need only be recent.
    virtual const T* values(std::size_t i, TapsOf) const
    {
        return d_sections[i].values().data();
    }

    //! For d = rotation * y + offset: the offset's step, as a mean over `samples`, for the
    //! sum of the errors that it has adapted on since the last step or move. It must
    //! descend on the same error as the taps, or each chases the other without end.
    virtual std::complex<double> dc_step(const S& error, const S& /* rotation */,
                                         double samples)
    {
        return std::complex<double>(error) / samples;
    }
    //! Says that this much more is now taken out of the targets.
    virtual void move_dc(const S&) {}

    [[gnu::always_inline]] void push(const S* frame)
    {
        d_frame = frame;
        for (std::size_t i = 0; i < d_width; ++i)
            input().push(frame[i]);
    }

    const std::vector<Section<S>>& sections() const { return d_sections; }
    Regressor<S>& input(std::size_t i = 0) const { return d_sections[i].regressor(); }

    //! Forward taps in FIR order, then any feedback taps. An empty list sets zeros.
    void read_taps(S* taps, TapsOf which) const;
    void set_taps(const Numbers& taps);
    void divide_taps(std::size_t section, T divisor);
    double norm() const;

protected:
    //! Makes the forward section in the settings' basis, and any feedback section.
    explicit Engine(const Settings& settings);

    //! Starts afresh from the sections' taps, which have been set.
    virtual void restart() = 0;

    std::vector<Section<S>> d_sections;
    const std::size_t d_width;  //!< samples in a frame
    const S* d_frame = nullptr; //!< the last of push()
    std::uint64_t d_revision = 0;
};

} // namespace sparselms

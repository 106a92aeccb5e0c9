#pragma once

#include "filters/guard/error_budget.h"
#include "filters/guard/evidence.h"
#include "filters/guard/holdout.h"
#include "filters/guard/meter.h"

namespace sparselms {

enum class GuardMode {
    guarding,
    limiting, //!< the engine selects its own taps, so only the 3 dB limit is kept
    frozen,   //!< the output stays with the taps that make it now
    watching  //!< the output stays with the adapting taps
};

//! Lets the adapting taps reach the output only while they are seen to help, and otherwise
//! filters with the last good ones, or with none. docs/guard.md has the rules.
//!
//! It knows nothing of how the taps adapt: it sees runs of samples, asks for a copy of the
//! taps at intervals, and says when they should start again.
template <class S>
class Guard
{
public:
    //! What the owner must do after a tick, in this order.
    struct Requests {
        bool restart_dc = false;
        bool restart_taps = false; //!< from fallback()
        bool copy_taps = false;    //!< to try_taps()
    };

    //! For `length` taps on each of a frame's `width` samples.
    Guard(std::size_t length, std::size_t width);

    void set_mode(GuardMode mode);

    //! Says that the user has set the taps; null for zeros.
    void restart(const S* taps);

    //! Replaces y and e if need be. Copies are on trial only while it is not `hurried`.
    //! `whole` may give the run's powers if it is a whole tick of finite samples.
    [[gnu::always_inline]] void screen(const FilteredRun<S>& run, const Powers* whole,
                                       bool hurried)
    {
        d_tick.hurried |= hurried;
        if (d_adapted && d_holdout.scoring() && !hurried)
            d_holdout.score(run, d_width, d_has_good ? &d_good : nullptr);
        if (!(whole && d_open && !d_tick.switched &&
              d_budget.covers(tick_length * whole->error)))
            screen_samples(run);
    }

    //! `tick` is of the target and the adapting taps' error, and `received` is d's power.
    //! Taps are not restarted while they are `solving`, or no solve might ever end. Those
    //! that were `held` for the tick cannot have predicted anything.
    Requests end_tick(const Powers& tick, double received, bool adapted, bool solving,
                      bool held);

    //! For the status, after a tick of an engine that selects its own taps.
    void note(bool withheld, bool proven)
    {
        d_ticks_withheld = withheld ? d_ticks_withheld + 1 : 0;
        // A short filter finds a new channel sooner than that.
        d_fallbacks += d_ticks_withheld > 3 && std::exchange(d_has_helped, false);
        d_has_helped |= proven;
    }

    void try_taps(const S* taps) { d_holdout.copy().assign(taps); }

    //! Whether the filter's taps are fallback(), and not the adapting ones. The budget does
    //! not hide taps that are being held.
    bool withholding() const { return !d_open || (d_tick.overdrawn && d_adapted); }
    void fallback(S* taps) const;
    //! Whether the adapting taps' error is no prediction, as far as is known since its last
    //! jump.
    bool believed() const;

    void report(Options& status) const;

    //! Not empty after the first fallback, once.
    std::string take_warning();

private:
    bool passing() const { return d_open && !d_tick.overdrawn; }
    void open();
    void screen_samples(const FilteredRun<S>& run);
    void follow_levels(const Powers& tick, bool held);
    bool credible() const;
    void judge_open(const Powers& tick);
    void judge_closed(const Powers& tick, double output);
    bool run_trials();
    void judge_copy(const typename Holdout<S>::Score& score);

    std::size_t d_num_taps, d_width;
    GuardMode d_mode = GuardMode::guarding;
    Holdout<S> d_holdout;
    PartitionedTaps<S> d_good;
    ErrorBudget d_budget;
    Meter d_meter;

    bool d_open = true;        // the adapting taps make the output
    bool d_adapted = false;    // in the last tick
    bool d_has_helped = false; // since the last fallback
    bool d_has_good = false;
    std::uint64_t d_ticks_withheld = 0; // by the engine
    double d_trust = 0, d_good_trust = 0;
    SequentialTest d_held, d_held_since_jump;

    struct {
        bool overdrawn; // y is zero until the tick ends
        bool switched;  // the output has had more than one source
        bool hurried;   // load has been shed
        double error;   // the output's energy
    } d_tick{};

    double d_filled = 0, d_loudest_input = 0;
    std::size_t d_grace_ticks = 0, d_deep_ticks = 0, d_confirmed_ticks = 0;
    std::int64_t d_fallbacks = 0;
    bool d_warned = false;
};

} // namespace sparselms

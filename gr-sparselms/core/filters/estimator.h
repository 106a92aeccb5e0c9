#pragma once

#include "filters/checkpoints.h"
#include "filters/filter.h"
#include "filters/guard/guard.h"
#include "filters/mute_detector.h"
#include "filters/recent_samples.h"
#include "inputs/reference_queue.h"
#include "inputs/terms.h"
#include "trackers/carrier_tracker.h"
#include "trackers/clock_tracker.h"
#include "trackers/dc_tracker.h"
#include "trackers/input_mean.h"

#include <sparselms/stretch.h>

namespace sparselms {

//! Identifies the channel from x to d: y = rotation * w^T x + dc, and e = d - y.
template <class S>
class Estimator final : public Filter<S>
{
public:
    explicit Estimator(Settings settings);

    //! Takes what it needs of x, which is `count` unless the clocks drift. `e` may be null.
    void process(Supply<S>& x, const S* d, S* y, S* e, std::size_t count);

    //! The same for `count` samples of d that were lost.
    void skip(Supply<S>& x, std::size_t count);

    //! Keeps x for later calls.
    void queue(Supply<S>& x) { d_queue.take(x, x.count); }

    //! How many samples of d, up to `most`, one call can take with this much of x.
    std::size_t reach(std::size_t available, std::size_t most) const;

    //! How far the first tap is behind the next sample of x that it will take.
    std::int64_t lag() const { return std::int64_t(d_queue.delay()) + d_queue.surplus(); }
    double drift() const { return d_clock ? d_clock->drift() : 0; }
    //! In radians a sample.
    double carrier() const { return d_carrier.frequency(); }

    //! Adapts only while the gate is open, as it is at first.
    void set_gate(bool open) { d_gate = open; }

    //! Stops adapting until a break of `gap` samples in x has left the delay and the taps.
    void hold(std::size_t gap);

    //! Whether the user has stopped the taps from adapting, and they are not all zero.
    bool keeps_taps() const { return d_still && d_engine.norm() > 0; }

    //! Takes a delay that a search has found, and clears the taps unless it keeps_taps().
    //! The carrier offset is that of the last time that the filter was cancelling.
    void realign(std::int64_t delay);

    Stretch<S> recent() const
    {
        return {d_recent.x(), d_recent.d(), std::int64_t(d_queue.delay()),
                carrier() / (2 * pi)};
    }

    const PowerEstimates& powers() const { return d_supervisor.powers(); }
    void read_taps(S* taps, TapsOf which) const override;
    Options status() const override;
    Stored proven_snapshot() const override;
    void resume(const Options& status) override;
    void take_over(const Numbers& taps, const Options& status) override;
    std::vector<std::string> take_warnings() override;

    //! Like process() with one row and no guard, but adds the squared distance from `truth`
    //! of the taps that filtered each sample to `distance`. `x` starts with num_taps - 1
    //! samples more, which only fill the regressor.
    void learning_curve(const S* x, const S* d, const Numbers& truth, double* distance,
                        S* e, std::size_t count);

private:
    using Filter<S>::d_settings, Filter<S>::d_supervisor, Filter<S>::d_engine;

    void reserve() override;
    void read_settings() override;
    Numbers stored_taps() const override;
    void set_taps(const Numbers& taps) override;
    void clear() override;

    template <class F>
    void take_rows(Supply<S>& x, const S* d, std::size_t count, F use);
    void run(const S* rows, const S* d, S* y, S* e, std::size_t count);
    std::size_t run_engine(const S* x, const S* targets, S* y, S* e, std::size_t count);
    bool trackers_steady() const;
    std::size_t run_tracked(const S* x, const S* d, S* y, S* e, std::size_t count);
    void end_dc_run();
    void step(const S* frame, const S& desired, S& y, S& e, bool muted = false);
    void relevel();
    bool centring() const;
    void recentre();
    void load_initial_taps();
    void read_engine_taps(S* taps, TapsOf which) const;
    const Numbers& listed_copy() const;
    const Numbers& engine_taps(TapsOf which) const;
    Numbers users_taps(TapsOf which) const;
    void adopt_taps(const Numbers& taps);
    void load_taps(const Numbers& taps);
    void restart_guard(const Numbers& taps);
    void obey_guard();
    void trace_trackers() const;
    bool adapting() const { return d_gate && !this->d_frozen && d_hold == 0 && !d_filling; }
    bool line_full() const
    {
        return d_supervisor.samples() + 1 >= d_queue.delay() + d_length;
    }

    // estimator_state.cc
    void wait_for_x();
    void restart_checkpoints();
    void review_checkpoints(double received);
    void copy_state(Checkpoint& checkpoint) const;

    const std::size_t d_length = d_settings.num_taps(), d_inputs = d_settings.inputs(),
                      d_width = d_settings.rows();
    ReferenceQueue<S> d_queue{d_inputs};
    RecentSamples<S> d_recent{d_length};
    std::int64_t d_reported_short = 0;
    std::optional<Terms<S>> d_terms;
    S d_unused[tick_length], d_targets[tick_length];
    std::size_t d_hold = 0;
    std::uint64_t d_position = 0; // samples of d since it was made, for the trace
    double d_time = 0;            // with a governor, when the last samples were done
    bool d_gate = true;
    bool d_filling = false;  // given taps wait for the delay line
    bool d_ran_away = false; // the taps have, in a run whose DC step is pending
    bool d_exact = false;    // the output is the user's own recursion, or frozen taps'
    bool d_still = false;    // frozen, or with a step of 0
    MuteDetector d_mute;
    DcTracker<S> d_dc{d_engine};
    InputMean<S> d_mean{d_length, d_width};
    CarrierTracker<S> d_carrier;
    std::unique_ptr<ClockTracker> d_clock;
    std::unique_ptr<ClockTracker> d_new_clock; // these two are from reserve()
    std::unique_ptr<CfoSearch> d_new_search;

    Guard<S> d_guard;
    std::optional<Checkpoints> d_checkpoints; // with a state file
    mutable std::vector<S> d_copy;            // of the taps
    mutable Numbers d_list = Numbers(d_copy.size());
    // For the guard: the trackers' part in each sample, and d's energy with its DC.
    S d_rotations[tick_length], d_offsets[tick_length];
    double d_received = 0;
};

} // namespace sparselms

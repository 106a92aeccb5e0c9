#pragma once

#include "filters/filter.h"
#include "filters/guard/guard.h"
#include "inputs/bulk_delay.h"
#include "trackers/carrier_tracker.h"
#include "trackers/dc_tracker.h"

namespace sparselms {

//! Identifies the channel from x to d: y = rotation * w^T x + dc, and e = d - y.
template <class S>
class Estimator final : public Filter<S>
{
public:
    explicit Estimator(Settings settings);

    //! `e` may be null.
    void process(const S* x, const S* d, S* y, S* e, std::size_t count);

    //! Takes samples of x whose d was lost.
    void skip(const S* x, std::size_t count);

    //! Adapts only while the gate is open, as it is at first.
    void set_gate(bool open) { d_gate = open; }

    //! Stops adapting until a break of `gap` samples in x has left the delay and the taps.
    void hold(std::size_t gap);

    //! Returns to the carrier offset of the last time that the filter was cancelling.
    void restore_carrier() { d_carrier.restore(); }

    const PowerEstimates& powers() const { return d_supervisor.powers(); }
    void read_taps(S* taps, TapsOf which) const override;
    Options status() const override;
    void resume(const Options& status) override;
    std::vector<std::string> take_warnings() override;

    //! Like process() with no guard, but adds the squared distance from `truth` of the taps
    //! that filtered each sample to `distance`, and the squared error to `error`. `x`
    //! starts with num_taps - 1 samples more, which only fill the regressor.
    void trace(const S* x, const S* d, const Numbers& truth, double* distance,
               double* error, std::size_t count);

private:
    using Filter<S>::d_settings, Filter<S>::d_supervisor, Filter<S>::d_engine;

    void read_settings() override;
    void set_taps(const Numbers& taps) override;
    void clear() override;

    void step(const S& x, const S& desired, S& y, S& e);
    void restart_guard(const Numbers& taps);
    void obey_guard();
    bool adapting() const { return d_gate && !this->d_frozen && d_hold == 0; }

    BulkDelay<S> d_delay;
    S d_delayed[tick_length], d_unused[tick_length];
    std::size_t d_hold = 0;
    bool d_gate = true;
    DcTracker<S> d_dc{d_engine};
    CarrierTracker<S> d_carrier;

    Guard<S> d_guard;
    std::vector<S> d_copy;
    // For the guard: the trackers' part in each sample, and d's energy with its DC.
    S d_rotations[tick_length], d_offsets[tick_length];
    double d_received = 0;
};

} // namespace sparselms

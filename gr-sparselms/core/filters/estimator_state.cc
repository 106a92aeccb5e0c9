// What an estimator saves, and how it resumes from that.
#include "filters/estimator.h"

namespace sparselms {

//! On a link that is already on, d begins with the echo of samples that the filter has not
//! seen. Given taps would unlearn the channel from that.
template <class S>
void Estimator<S>::wait_for_x()
{
    d_filling = d_engine.norm() > 0 && !line_full();
}

template <class S>
void Estimator<S>::restart_checkpoints()
{
    if (d_checkpoints)
        d_checkpoints->restart([this](Checkpoint& given) { copy_state(given); });
}

//! After a tick in which the taps adapted, and d had this power.
template <class S>
void Estimator<S>::review_checkpoints(double received)
{
    const auto verdict = d_engine.verdict();
    const bool believed = verdict ? verdict->proven && !verdict->withheld
                                  : d_guard.believed() || d_supervisor.holding();
    Powers tick = d_supervisor.last_tick();
    tick.desired = std::min(tick.desired, received); // undoing a wrong DC offset is no help
    d_checkpoints->end_tick(tick, powers().smooth(), believed && !d_guard.withholding(),
                            [this](Checkpoint& next) { copy_state(next); });
}

template <class S>
void Estimator<S>::copy_state(Checkpoint& checkpoint) const
{
    const Numbers& taps = engine_taps(TapsOf::next_output);
    checkpoint.dc = std::complex<double>(d_dc.offset()) - d_mean.output(taps);
    const Numbers& users = d_terms ? d_terms->users_taps(taps) : taps;
    std::transform(users.begin(), users.end(), checkpoint.taps.begin(),
                   [phasor = d_carrier.rotation()](auto tap) { return tap * phasor; });
    checkpoint.delay = d_queue.delay();
    checkpoint.carrier = carrier();
    checkpoint.drift = drift();
}

template <class S>
Stored Estimator<S>::proven_snapshot() const
{
    Stored stored = this->snapshot();
    const Checkpoint* proven =
        d_checkpoints && !d_still && !this->d_coming_taps
            ? d_checkpoints->better(d_supervisor.tick_so_far(), powers().smooth())
            : nullptr;
    if (!proven)
        return stored;
    stored.settings["taps"] = d_settings.by_row(proven->taps);
    stored.settings["delay"] = stored.status["delay"] = std::int64_t(proven->delay);
    for (const auto& [name, value] : {std::pair("dc_real", proven->dc.real()),
                                      {"dc_imag", proven->dc.imag()},
                                      {"carrier_offset", proven->carrier / (2 * pi)},
                                      {"clock_ppm", 1e6 * proven->drift}})
        if (stored.status.count(name))
            stored.status[name] = value;
    return stored;
}

template <class S>
void Estimator<S>::resume(const Options& status)
{
    const auto number = [&](const char* name) {
        const double value = stored_number(status, name, 0);
        return std::abs(value) < 1e18 ? value : 0;
    };
    d_dc.resume(std::complex(number("dc_real"), number("dc_imag")) +
                d_mean.output(engine_taps(TapsOf::next_output)));
    d_carrier.resume(number("carrier_offset"));
    if (d_clock) {
        d_clock->resume(1e-6 * number("clock_ppm"));
        d_queue.set_drift(d_clock->drift());
    }
    d_supervisor.check().hear(power(d_dc.offset()));
    wait_for_x();
    restart_checkpoints();
}

//! The echo of samples that a copy has not seen must not move its taps.
template <class S>
void Estimator<S>::take_over(const Numbers& taps, const Options& status)
{
    Filter<S>::take_over(taps, status);
    hold(0);
}

#define SPARSELMS_STATE(S)                                                                 \
    template void Estimator<S>::wait_for_x();                                              \
    template void Estimator<S>::restart_checkpoints();                                     \
    template void Estimator<S>::review_checkpoints(double);                                \
    template Stored Estimator<S>::proven_snapshot() const;                                 \
    template void Estimator<S>::resume(const Options&);                                    \
    template void Estimator<S>::take_over(const Numbers&, const Options&)
SPARSELMS_EACH_SAMPLE(SPARSELMS_STATE);

} // namespace sparselms

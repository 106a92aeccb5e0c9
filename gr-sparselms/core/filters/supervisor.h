#pragma once

#include "filters/held_filter.h"

namespace sparselms {

//! Drives any engine: measures its signals tick by tick, and clears taps that run away.
//! An estimator's taps are held while the engine rests, or the governor sheds load.
template <class S>
class Supervisor
{
public:
    explicit Supervisor(const Settings& settings);
    Supervisor(const Supervisor&) = delete;

    void configure(const Settings& settings);

    Engine<S>& engine() const { return *d_engine; }
    Background& background() const { return d_background; }
    //! An estimator's.
    const HeldFilter<S>& held() const { return *d_held; }
    bool shedding() const
    {
        return d_background.governor && d_background.governor->shedding();
    }
    bool resting() const { return d_resting; }
    bool holding() const { return d_resting || shedding(); }
    const PowerEstimates& powers() const { return d_powers; }
    std::uint64_t samples() const { return d_samples; }
    std::size_t place_in_tick() const { return d_samples % tick_length; }

    //! The mean powers of the last whole tick, and whether the taps adapted in it.
    const Powers& last_tick() const { return d_log.last_tick; }
    bool adapted_in_last_tick() const { return d_last_adapted; }
    //! The sums of the powers in the unfinished tick, over a whole tick's length.
    Powers tick_so_far() const
    {
        Powers sums;
        for (std::size_t i = 0; d_adapted && i < place_in_tick(); ++i) {
            sums.desired += d_log.desired[i] / tick_length;
            sums.error += d_log.error[i] / tick_length;
        }
        return sums;
    }

    //! Runs the engine within a tick. It stops before a sample that is not finite, and
    //! returns how many it took. A `decider` writes d.
    std::size_t run(const S* x, const S* d, S* y, S* e, std::size_t count, bool adapting,
                    std::optional<Decider<S>> decider = {});

    //! An estimator's Engine::push() and filter(). adapt() follows.
    [[gnu::always_inline]] const S& filter(const S* frame)
    {
        frame = d_held->take(frame, 1, holding());
        if (d_held->holding())
            return measure(frame), d_held->filter();
        d_engine->push(frame);
        return d_engine->filter();
    }

    //! Takes a finite frame of an estimator's that has no output.
    void skip(const S* frame);

    void read_taps(S* taps, TapsOf which) const
    {
        if (which == TapsOf::last_output && d_held->last_taps())
            std::copy_n(d_held->last_taps(), d_taps, taps);
        else
            d_engine->read_taps(taps, which);
    }

    DivergenceCheck<Real<S>>& check() { return d_check; }
    //! How often the taps have run away.
    std::uint64_t failures() const { return d_failures; }

    //! Follows Engine::filter(). `engine_error` is `error` as the taps should see it. False
    //! if they had run away and were cleared, which makes the output 0.
    [[gnu::always_inline]] bool adapt(S error, S desired, const S& engine_error,
                                      bool adapting)
    {
        const double energy = d_forward.energy() + (d_feedback ? d_feedback->energy() : 0);
        const bool failed = d_check.fails(error, desired, energy);
        if (failed)
            recover(energy, d_samples);
        const Correlations window{{energy, 0, 0, 0}};
        if (d_held && d_held->holding())
            d_held->observe(engine_error, window, adapting && !failed, d_check);
        else
            d_engine->adapt(engine_error, energy, adapting && !failed);
        const S left = failed ? desired : error;
        d_log.record(place_in_tick(), &desired, &left, &window, 1);
        advance(1, adapting);
        return !failed;
    }

    void scale_step(double scale)
    {
        if (std::exchange(d_scale, scale) != scale)
            apply_scale();
    }

    // As the engine's own, but the new taps are trusted.
    void set_taps(const Numbers& taps);
    void divide_taps(std::size_t section, Real<S> divisor);

    //! For taps that have gone wrong, whose errors are then forgotten too.
    void replace_taps(const Numbers& taps);

    //! For a signal that may now be at another level. set_taps() follows.
    void forget_levels()
    {
        d_powers = PowerEstimates(d_taps);
        d_log = {};
    }

    //! The same after a tick, for taps that stay.
    void forget_errors()
    {
        d_powers = PowerEstimates(d_taps);
        d_powers.trust(d_gain);
    }

    //! Empties the taps' input. set_taps() follows.
    void forget_input();

    //! Forgets the stream, and starts from these taps.
    void reset(const Numbers& taps);

    void report(Options& status) const;
    std::string take_warning() { return d_check.take_warning(); }

private:
    [[gnu::always_inline]] void advance(std::size_t count, bool adapted)
    {
        d_adapted |= adapted;
        d_samples += count;
        if (place_in_tick() == 0)
            end_tick(last_tick());
    }
    void measure(const S* frame)
    {
        Correlations unused[max_rows];
        d_forward.correlate(frame, unused, d_width);
    }
    void end_tick(const Powers& mean);
    void recover(double energy, std::uint64_t sample);
    void apply_scale() { d_engine->scale_step(d_check.halted() ? 0 : d_scale); }

    const BaseKernels<S> d_kernels = BaseKernels<S>::best();
    const std::size_t d_taps, d_width, d_norm_ticks;
    mutable Background d_background;
    PowerEstimates d_powers{d_taps};
    DivergenceCheck<Real<S>> d_check{d_powers};
    const std::unique_ptr<Engine<S>> d_engine;
    Regressor<S>& d_forward = d_engine->input();
    Regressor<S>* const d_feedback =
        d_engine->sections().size() > 1 ? &d_engine->input(1) : nullptr;
    std::optional<HeldFilter<S>> d_held;
    TickLog d_log;
    std::uint64_t d_samples = 0, d_failures = 0;
    std::uint64_t d_revision = 0; // of the resting taps whose norm was last taken
    double d_scale = 1, d_gain = 0;
    bool d_resting = false, d_adapted = false, d_last_adapted = false;
};

} // namespace sparselms

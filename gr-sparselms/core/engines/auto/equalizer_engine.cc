#include "engines/auto/engines.h"
#include "engines/auto/opening.h"
#include "engines/auto/power_cusum.h"
#include "engines/auto/sparse_rls.h"

namespace sparselms {
namespace {

//! `auto` in an equalizer, which docs/auto.md explains. The output is a mixture of the
//! tracker's and that of sparse RLS, which rests from when it adds nothing until the error
//! rises. While blind, it is NLMS.
template <class S>
class EqualizerEngine final : public Engine<S>
{
public:
    using T = Real<S>;
    using W = Wide<S>;

    explicit EqualizerEngine(const Settings& settings)
        : Engine<S>(settings), d_tracker(d_sections), d_taps(double(settings.total_taps())),
          d_hop(settings.hop())
    {
        const std::size_t end_main =
            settings.structure() == Structure::equalizer
                ? (std::size_t(settings.decision_delay()) + 1) * d_hop
                : 0;
        if (this->input().time_domain() && settings.total_taps() <= tuning::most_rls_taps)
            d_spare_rls = d_rls.emplace(d_sections, end_main - std::min(end_main, d_hop),
                                        end_main, this->d_width);
        for (const auto& section : d_sections)
            for (auto* values : {&d_preview, &d_rls_values})
                values->reserve(section.layout().size());
    }

    std::size_t run(const Run<S>& run) override
    {
        return run_samples(
            run, [&](const S& x) { return this->input().shift(x), filter(); },
            [&](const S&, auto... rest) { adapt(rest...); });
    }

    const S& filter() override
    {
        d_tracker.predict(nullptr);
        for (auto& section : d_sections)
            section.regressor().mark();
        d_output = d_tracker.output();
        d_last_taps_kept = false;
        if (d_awake) {
            d_difference = d_rls->filter() - W(d_output);
            d_output += narrow<S>((d_last_mix = d_mix) * d_difference);
        }
        return d_output;
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        d_filled = std::min(d_filled + (energy > 0 ? double(d_hop) : 0), d_taps);
        if (!adapting || !(energy > 0))
            return;
        if (d_plain) {
            d_energy += (energy - d_energy) / tuning::usual;
            return d_tracker.step(
                error, T(std::min(d_step / std::max(energy, d_energy), largest<T>)));
        }
        const S desired = d_output + error, own = d_tracker.error(desired);
        ++d_time;
        if (d_awake) {
            d_rls->learn(desired, d_discounted ? misleading_weight : 1, energy);
            d_rls->review_prior(*d_spare_rls);
            if (!d_discounted)
                fit_mixture(own);
        }
        if (!d_discounted)
            track(own, power(desired), energy);
        d_usual += (power(error) - d_usual) * d_usual_step;
        d_trial.mixed += power(error);
        d_trial.alone += power(own);
        if (d_power_test.add(power(error)) && d_time > d_jump_time + tuning::lasting)
            meet_jump();
        if (d_time % Opening::length == 0)
            end_round();
    }

    bool agile() const override
    {
        return d_awake && d_rls->motion() > tuning::fading_motion;
    }

    bool calm() const override
    {
        return !d_plain && !d_awake && d_opening.over() &&
               d_tracker.excess() < tuning::calm_excess &&
               d_time > d_jump_time + tuning::calm_symbols;
    }

    void reset() override { d_filled = 0; }

    void trace_state() const override
    {
        trace::state("auto: method", d_plain   ? "NLMS"
                                     : d_awake ? "RLS and tracker"
                                               : "tracker");
        d_tracker.trace_state();
        if (!d_awake)
            return;
        trace::value("auto: share of the output", "RLS", d_mix);
        trace::value("auto: memory, symbols", "RLS", d_rls->memory());
    }

    void scale_step(double scale) override { d_step = scale * tuning::plain_step; }

    void expect(Targets targets) override
    {
        d_discounted = targets == Targets::misleading;
        if (const bool plain = targets == Targets::blind;
            std::exchange(d_plain, plain) != plain)
            this->divide_taps(0, 1); // restarts from the present taps
    }

    const T* values(std::size_t i, TapsOf which) const override
    {
        if (which == TapsOf::last_output && d_last_taps_kept)
            return d_sections[i].values().data();
        d_preview.resize(d_sections[i].layout().size());
        read_mixture(i, which, d_preview.data());
        return d_preview.data();
    }

private:
    using Engine<S>::d_sections;
    static constexpr double nats = is_complex<S> ? 1 : 0.5;

    void restart() override
    {
        d_last_taps_kept = true;
        d_time = 0;
        d_usual = 0;
        d_usual_step = 1;
        d_awake = false;
        d_energy = 0;
        if (d_plain)
            return d_tracker.make_plain();
        restart_tracker();
        wake();
    }

    //! From the sections' taps.
    void restart_tracker()
    {
        d_tracker.hold();
        d_opening = Opening(this->norm());
        d_power_test = PowerCusum(nats);
        d_jump_time = d_time;
    }

    void wake()
    {
        if (!d_rls || std::exchange(d_awake, true))
            return;
        d_rls->restart();
        d_mix = 1;
        d_mixing = {};
        d_woken = d_time;
        begin_trial(tuning::trial_lengths * d_taps + tuning::trial_time);
    }

    void begin_trial(double length)
    {
        d_trial = {d_time + std::uint64_t(length), d_time + std::uint64_t(length / 2), 0,
                   0};
    }

    [[gnu::always_inline]] void track(const S& error, double desired, double energy)
    {
        if (d_opening.over())
            d_tracker.learn(error);
        else
            d_opening.add(power(error), desired, energy, d_filled, d_taps, d_tracker);
    }

    //! The share of RLS that would have given the least error of late.
    void fit_mixture(W tracker_error)
    {
        const double memory = std::clamp(tuning::mixing_share * double(d_time - d_woken),
                                         tuning::recent, tuning::mixing_time);
        d_mixing.product +=
            (std::real(tracker_error * conjugate(d_difference)) - d_mixing.product) /
            memory;
        d_mixing.power += (power(d_difference) - d_mixing.power) / memory;
        if (const double mix = d_mixing.product / d_mixing.power; std::isfinite(mix))
            d_mix = std::clamp(mix, 0.0, 1.0);
    }

    [[gnu::noinline]] void meet_jump()
    {
        trace::event("auto", "restarted: the error has jumped");
        keep_last_taps();
        restart_tracker();
        wake();
    }

    [[gnu::noinline]] void end_round()
    {
        d_usual_step =
            1 / std::min(tuning::mixing_share * double(d_time) + 1, tuning::usual);
        d_power_test.expect(d_usual);
        if (d_opening.over() && d_tracker.due(false)) {
            keep_last_taps();
            d_tracker.revise(1);
        }
        d_least = d_awake ? d_usual : std::min(d_least, d_usual);
        if (d_usual > tuning::creep * d_least && d_rls) {
            keep_last_taps();
            wake();
        }
        if (d_awake && d_time >= d_trial.end)
            review_rls();
        else if (d_time <= d_trial.middle) // the second half of a trial counts
            d_trial.mixed = d_trial.alone = 0;
    }

    void review_rls()
    {
        keep_last_taps();
        const double age = double(d_time - d_woken), ratio = d_trial.alone / d_trial.mixed;
        if (!(ratio > 1 + tuning::least_rls_gain) && !agile()) {
            d_awake = false;
            return;
        }
        if (!agile() && age > tuning::converged_lengths * d_taps && d_opening.over()) {
            trace::event("auto", "tracker restarted from RLS");
            d_tracker.hold();
            d_tracker.seed(this->norm(), d_rls->tap_noise(), d_rls->noise());
        }
        begin_trial(std::min(age, tuning::least_window));
    }

    //! Comes before whatever changes the taps at a stroke.
    void keep_last_taps()
    {
        for (std::size_t i = 0; !d_last_taps_kept && i < d_sections.size(); ++i)
            read_mixture(i, TapsOf::last_output, d_sections[i].values().data());
        d_last_taps_kept = true;
    }

    void read_mixture(std::size_t section, TapsOf which, T* values) const
    {
        d_tracker.read(section, which, values);
        if (!d_awake)
            return;
        const bool next = which == TapsOf::next_output;
        const T mix = T(next ? d_mix : d_last_mix);
        d_rls_values.assign(d_sections[section].layout().size(), 0);
        d_rls->read(section, next, d_rls_values.data());
        for (std::size_t i = 0; i < d_rls_values.size(); ++i)
            values[i] += mix * (d_rls_values[i] - values[i]);
    }

    Tracker<S> d_tracker;
    Opening d_opening;
    PowerCusum d_power_test{nats};
    std::optional<SparseRls<S>> d_rls, d_spare_rls; // unless there are too many taps
    const double d_taps;
    const std::size_t d_hop;

    S d_output = 0;
    W d_difference = 0; // of RLS's output from the tracker's
    double d_mix = 1, d_last_mix = 1;
    struct {
        double product, power;
    } d_mixing{};
    //! Of RLS.
    struct {
        std::uint64_t end, middle;
        double mixed, alone; // sums of the error, and of the tracker's
    } d_trial{};

    mutable Aligned<T> d_preview, d_rls_values;
    bool d_last_taps_kept = true; // in the sections
    bool d_awake = false, d_discounted = false;
    bool d_plain = false; // NLMS, while blind
    double d_step = 0, d_energy = 0;
    std::uint64_t d_time = 0, d_jump_time = 0, d_woken = 0;
    double d_filled = 0, d_usual = 0, d_usual_step = 1, d_least = 0;
};

} // namespace

template <class S>
std::unique_ptr<Engine<S>> AutoEqualizer<S>::make(const Settings& settings)
{
    return std::make_unique<EqualizerEngine<S>>(settings);
}

SPARSELMS_FOR_ALL_SAMPLES(AutoEqualizer);

} // namespace sparselms

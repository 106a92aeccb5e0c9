#include "engines/auto/change_watch.h"
#include "engines/auto/engines.h"
#include "engines/auto/feedback_detector.h"
#include "engines/auto/opening.h"
#include "engines/auto/power_cusum.h"
#include "engines/auto/rest_schedule.h"

namespace sparselms {
namespace {

//! `auto` in an estimator, which docs/auto.md explains. The selector picks one of the
//! candidates for the output. This class decides when each of them starts and ends.
template <class S>
class EstimatorEngine final : public Engine<S>, private Candidate
{
public:
    using T = Real<S>;

    EstimatorEngine(const Settings& settings, Background& background)
        : Engine<S>(settings), d_background(background),
          d_sets(settings, d_sections, d_width, background, d_selector),
          d_rest(settings.total_taps()), d_taps(double(settings.total_taps()))
    {
    }

    std::size_t run(const Run<S>& run) override
    {
        Regressor<S>& input = this->input();
        return run_samples(
            run,
            [&](const S& x) {
                d_sets.prepare(&x, d_noise);
                if (!d_sets.segments)
                    input.shift(x);
                return predict(&x);
            },
            [&](const S& d, const S&, auto... rest) { learn(d, rest...); });
    }

    const S& filter() override
    {
        d_sets.prepare(this->d_frame, d_noise);
        return predict(this->d_frame);
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        learn(d_sets.output(d_selector.selected()) + error, energy, adapting);
    }

    bool resting() const override { return d_rest.resting(); }
    //! While load is shed, the fits go on.
    std::size_t observe(const Run<S>& run) override
    {
        // A run is cut where x falls silent or returns, since silence teaches nothing.
        const bool heard = run.window[0].energy() > 0;
        std::size_t count = 1;
        while (count < run.count && (run.window[count].energy() > 0) == heard)
            ++count;
        const bool learning = run.adapting && heard && d_opening.over();
        d_filled = std::min(d_filled + (heard ? double(count * d_width) : 0), d_taps);
        d_sets.observe(run.d, count, learning);
        d_time += learning ? count : 0;
        if (learning && resting())
            d_rest.correlate(run.y, run.e, count);
        if (!learning || resting()) {
            d_sets.fits.skip(count);
            return count;
        }
        d_sets.fits.add(run.x, run.d, count);
        if (d_selector.entered(paths)) {
            double harm = -double(count) * d_selector.usual_error();
            for (std::size_t i = 0; i < count; ++i)
                harm += power(run.e[i]);
            d_sets.paths.credit(-std::max(harm, 0.0));
        }
        tend_fits();
        return count;
    }

    void catch_up(const S* x, std::size_t count) override
    {
        d_sets.keep_last_taps();
        d_sets.tracker.settle();
        if (d_sets.segments)
            d_sets.segments->catch_up(x, count);
        else
            Engine<S>::catch_up(x, count);
        if (d_sets.whitener)
            d_sets.whitener->catch_up(x + count * d_width, count);
        d_errors = 0;
        d_holding = count == 0;
    }

    void end_tick(const Powers& tick, bool adapted) override
    {
        d_sets.fits.tidy();
        const bool steady =
            d_watching && d_selector.selected() < kalman
                ? d_watch.evidence() < tuning::change_evidence / 2
                : !d_selector.loud() && d_sets.tracker.excess() < tuning::calm_excess;
        // Beneath a loud signal a change hardly shows in the error's power.
        const bool masked = d_selector.loud() && d_selector.echo() == Echo::proven;
        if (!steady || d_sets.fits.running(0) || d_sets.fits.running(1) ||
            d_selector.entered(rls))
            d_rest.wake();
        else if (adapted)
            d_rest.end_tick(tick.error,
                            d_selector.selected() < kalman ? tuning::least_window
                                                           : tuning::calm_before_rest,
                            masked       ? tuning::first_cycle
                            : d_watching ? tuning::watchful_cycle
                                         : tuning::longest_cycle);
    }

    void reset() override
    {
        d_sets.clear();
        d_errors = 0;
        d_filled = d_loudest_input = 0;
        d_redundancy = 1;
    }

    bool solving() const override
    {
        return d_sets.fits.solving(0) || d_sets.fits.solving(1);
    }
    bool agile() const override { return true; }
    std::optional<Verdict> verdict() const override
    {
        return Verdict{d_selector.selected() == none, d_selector.echo() == Echo::proven};
    }

    std::string take_warning() override { return d_feedback.take_warning(); }

    void doubt_taps() override
    {
        if (d_opening.over() && d_sets.fits.youngest() > d_young + tuning::long_term)
            start_fit(spare(), 0, "new fit: the input has changed");
    }

    void trace_state() const override
    {
        d_selector.trace_state();
        trace::value("change detector", "evidence, nats", d_watch.evidence());
        d_sets.tracker.trace_state();
        d_sets.fits.trace_state();
    }

    void configure(const Settings& settings) override
    {
        const double max_doppler = settings.real("max_doppler").value_or(0);
        d_sets.tracker.set_max_doppler(max_doppler);
        d_shortest_fit =
            max_doppler > 0 ? 1 / (tuning::doppler_margin * 2 * pi * max_doppler) : 0;
        d_watch.detector().set_shortest(d_shortest_fit);
        if (d_shortest_fit && d_selector.entered(kalman) && d_selector.selected() != kalman)
            d_selector.withdraw(kalman);
    }

    const T* values(std::size_t, TapsOf which) const override
    {
        std::size_t best = which == TapsOf::learning ? tracker : d_selector.selected();
        for (std::size_t k = 0; which == TapsOf::learning && k < Candidate::count; ++k)
            if (k != none && d_selector.entered(k) &&
                d_selector.error(k) < d_selector.error(best))
                best = k;
        return d_sets.values(best, std::min(which, TapsOf::next_output));
    }

    //! Only the tracker adapts on a whitened error, and it matters only while it is
    //! selected.
    std::complex<double> dc_step(const S& error, const S& rotation, double samples) override
    {
        const T gain = T(1 / samples);
        const S change = d_sets.whitener && d_selector.selected() == tracker && !d_holding
                             ? d_errors * d_sets.whitener->dc_step(gain)
                             : error * conjugate(rotation) * gain;
        move_dc(change);
        return change * rotation;
    }

    void move_dc(const S& change) override
    {
        if (d_sets.whitener)
            d_sets.whitener->lower_target(change);
        d_sets.fits.lower_targets(change);
        d_errors = 0;
    }

private:
    using Engine<S>::d_sections, Engine<S>::d_width;
    using Echo = ModelSelector::Echo;
    static constexpr double nats = is_complex<S> ? 1 : 0.5;

    void restart() override
    {
        d_sets.restart();
        d_selector =
            ModelSelector(nats, d_grace, this->norm() > 0 ? Echo::proven : Echo::presumed);
        d_noise = {};
        d_watch.restart();
        d_watching = d_fit_was_selected = false;
        d_trial = Candidate::count;
        d_fitted_noise = 0;
        d_loud_time = d_presumed_time = d_needed_at = d_kept_at = 0;
        d_power_test = PowerCusum(nats);
        d_opening = Opening(this->norm());
        d_time = d_jump_time = d_in_round = 0;
        d_rest.wake();
    }

    [[gnu::always_inline]] const S& predict(const S* frame)
    {
        d_sets.filter(frame);
        d_holding = false;
        return d_sets.output(d_selector.selected());
    }

    [[gnu::always_inline]] void learn(const S& desired, double energy, bool adapting)
    {
        const S error = d_sets.tracker_error(desired);
        if (adapting)
            d_errors += error;
        d_filled = std::min(d_filled + (energy > 0 ? double(d_width) : 0), d_taps);
        if (!adapting || !(energy > 0) || !d_background.deferred.empty()) {
            d_sets.fits.skip(1);
            return skip_search();
        }
        d_sets.fits.add(d_sets.frame(), desired);
        if (!d_opening.over()) {
            skip_search();
            return begin(desired, energy);
        }

        d_sets.learn(desired, error);
        score(desired);
        if (d_power_test.add(power(desired - d_sets.output(d_selector.selected()))))
            meet_jump(energy);
        ++d_time;
        if (++d_in_round % ModelSelector::round == 0)
            end_round(energy);
    }

    void skip_search()
    {
        if (d_sets.segments)
            d_sets.segments->skip(1);
    }

    //! Gives the errors to the selector and the detectors.
    [[gnu::always_inline]] void score(const S& desired)
    {
        const std::size_t selected = d_selector.selected();
        const S error = desired - d_sets.output(selected);
        Wide<S> whitened[Candidate::count]{};
        for (std::size_t k = 0; k < Candidate::count; ++k)
            if (d_selector.entered(k))
                whitened[k] = d_noise.whiten(k, desired - d_sets.output(k));
        for (std::size_t k = 0; k < Candidate::count; ++k)
            if (d_selector.entered(k))
                d_selector.add(k, desired - d_sets.output(k), error, whitened[k],
                               whitened[selected]);
        d_watch.add(desired, whitened, d_noise);
        if (d_noise.coloured() && selected != none)
            d_feedback.add(*d_sets.frame(), error);
        // A faint echo would pass for noise, and be whitened away.
        d_noise.add(selected == none ? desired - d_sets.output(tracker) : error);
    }

    [[gnu::noinline]] void begin(const S& desired, double energy)
    {
        d_opening.add(power(desired - d_sets.output(tracker)), power(desired), energy,
                      d_filled, d_taps, d_sets.tracker);
        if (d_opening.over())
            start_fit(0, Opening::length, "new fit: start");
    }

    void enter(std::size_t k)
    {
        d_selector.enter(k);
        d_noise.copy(d_selector.selected(), k);
    }

    //! The fit that a new one replaces.
    std::size_t spare() const
    {
        if (d_selector.selected() < kept)
            return 1 - d_selector.selected();
        if (!d_selector.entered(0) || !d_selector.entered(1))
            return d_selector.entered(0);
        return d_selector.long_error(1) > d_selector.long_error(0);
    }

    //! The error has grown loud. On a still channel, adapting could now only spoil the
    //! taps.
    void keep_taps()
    {
        const std::size_t selected = d_selector.selected();
        if (selected == kept || selected == none ||
            (d_selector.entered(kept) && double(d_time - d_kept_at) < d_grace / 4))
            return;
        d_sets.kept.assign(d_sets.selected_taps().data());
        d_kept_at = d_time;
        d_sets.held_taps_changed();
        enter(kept);
        if (selected == tracker && !d_noise.coloured() &&
            d_sets.tracker.excess() < tuning::still_excess)
            d_selector.switch_to(kept);
    }

    //! The change detector has fired: the selector drops its bias towards the old taps, and
    //! the fits get a new start and budget.
    void meet_change(double energy)
    {
        const bool expected = d_selector.echo() == Echo::presumed;
        d_selector.believe(Echo::proven);
        if (expected)
            return;
        trace::event("auto", "change detected");
        if (d_sets.fits.youngest() > d_young + tuning::long_term)
            suspect_change(0, energy, "new fit: the error correlates with x");
        back_fits();
    }

    //! The channel has changed, so the fits get a full budget, and one on trial goes on.
    void back_fits()
    {
        d_sets.fits.refill();
        d_jump_energy = largest<double>;
    }

    //! An echo that is only presumed must show itself soon, or no taps make the output.
    void review_presumption()
    {
        d_presumed_time = d_selector.echo() == Echo::presumed
                              ? d_presumed_time + ModelSelector::round
                              : 0;
        const double late = d_presumed_time - d_grace;
        if (late <= 0)
            return;
        const std::size_t held = d_selector.best_held();
        const double gain = Candidate::held(held)
                                ? d_selector.long_error(none) / d_selector.long_error(held)
                                : 1;
        if (gain > tuning::most_margin && held < kept) { // copies inherit their errors
            d_selector.believe(Echo::proven);
            d_watch.detector().clear();
        } else if (gain < tuning::newcomer &&
                   tuning::most_margin * d_selector.usual_error() >
                       d_selector.usual_error(none) &&
                   d_watch.evidence() < late / tuning::calm_time) {
            d_selector.believe(Echo::absent);
            switch_to(none);
        }
    }

    //! Taps that were fitted to a faint x are useless when it rises, and so no taps are
    //! selected.
    bool input_has_risen(double input)
    {
        if (!(input > tuning::loud * d_loudest_input))
            return false;
        const bool risen = d_selector.selected() == none && d_loudest_input > 0;
        if (risen || !d_loudest_input || d_selector.echo() == Echo::proven ||
            d_selector.error(d_selector.selected()) < d_selector.error(none))
            d_loudest_input = input;
        return risen;
    }

    void start_fit(std::size_t k, double age, const char* cause)
    {
        trace::event("auto", cause);
        d_sets.fits.start(k, d_sets.selected_taps(), age);
        d_sets.held_taps_changed();
        enter(k);
        d_jump_energy = largest<double>;
        d_trial = d_time > 0 ? k : Candidate::count;
        if (d_time > 0)
            d_sets.fits.postpone(k, d_shortest_fit);
    }

    [[gnu::noinline]] void meet_jump(double energy)
    {
        const double calm = double(d_time - d_jump_time);
        if (calm > d_taps / 2 + tuning::lasting)
            d_sets.fits.hasten();
        // A fit that is doing better than the selected one is not given up for a mere jump.
        const std::size_t selected = d_selector.selected(), k = spare();
        if (calm > d_young && !(selected < kept && d_selector.entered(k) &&
                                d_selector.long_error(k) < d_selector.long_error(selected)))
            suspect_change(d_power_test.samples(), energy, "new fit: the error has jumped");
    }

    //! The channel may have changed, this many samples ago. A young fit that a worker is
    //! solving goes on, or none might ever be solved.
    void suspect_change(double age, double energy, const char* cause)
    {
        const std::size_t k = spare();
        if (d_sets.fits.solving(k) && double(d_sets.fits.result(k).samples) < d_young)
            return;
        start_fit(k, age, cause);
        d_jump_time = d_time;
        d_jump_energy = energy;
    }

    void switch_to(std::size_t best)
    {
        d_sets.keep_last_taps();
        if (best == none && d_selector.echo() == Echo::proven)
            back_fits();
        d_selector.switch_to(best);
        d_fit_was_selected |= best < kept;
        if (best == none)
            d_sets.held_taps_changed();
    }

    [[gnu::noinline]] void end_round(double energy)
    {
        if (const std::size_t best = d_selector.select(d_redundancy, d_noise.gain());
            best != d_selector.selected())
            switch_to(best);
        if (const double age = d_selector.harm_time();
            age && d_selector.echo() == Echo::proven &&
            d_sets.fits.youngest() > age + d_young) {
            d_sets.fits.refill();
            suspect_change(age, energy, "new fit: no taps would do better");
        }
        d_power_test.expect(d_selector.usual_error());
        d_loud_time = d_selector.loud() ? d_loud_time + ModelSelector::round : 0;
        if (d_loud_time == ModelSelector::round)
            keep_taps();
        review_presumption();
        d_watch.end_round(d_watching, d_loud_time > 0,
                          d_presumed_time ? d_presumed_time : largest<double>,
                          [&] { meet_change(energy); });
        tend_fits();
        if (d_background.deferred.empty())
            tend_paths();
        if (!d_background.deferred.empty())
            return;
        if (input_has_risen(energy / d_filled)) {
            trace::event("auto", "restarted: x is far stronger");
            d_sets.fits.refill();
            this->set_taps({});
        } else if (d_sets.tracker.due(d_loud_time)) {
            revise_tracker();
            review_candidates(energy);
        }
    }

    bool cancelling() const
    {
        return tuning::outclassed * d_selector.error(d_selector.selected()) <
               d_selector.error(none);
    }

    //! Takes the result of a solve that has ended, and begins any that is due.
    void tend_fits()
    {
        const bool absent = d_selector.echo() == Echo::absent;
        while (true) {
            if (const auto k = d_sets.fits.collect(!absent))
                take_fit(*k);
            const auto k = d_sets.fits.due();
            if (!k)
                return;
            // With no echo, one young fit after another is selected without proving
            // anything.
            const bool helping = k == d_selector.selected() && cancelling();
            d_sets.fits.begin_solve(
                *k, helping || (k != d_trial && !absent), helping ? 0 : d_taps,
                d_selector.error(*k) > tuning::outclassed * d_selector.error(none));
        }
    }

    void take_fit(std::size_t k)
    {
        const Fit& fit = d_sets.adopt_fit();
        this->d_revision += k == d_selector.selected();
        if (double(fit.samples) >= std::min(double(d_time) / 2, tuning::longest_period))
            d_redundancy = fit.redundancy;
        d_fitted_noise = fit.noise;
        trace::event("auto", k ? "fit 1 solved" : "fit 0 solved");
        trace::level("auto: noise estimate", Candidate::names[k], fit.noise);
        trace::value("auto: taps in use", Candidate::names[k], fit.freedom);
        // A new fit may only have matched a talker for a moment. With an echo below the
        // noise, RLS could gain only by predicting that.
        const bool running = d_selector.entered(rls);
        if (!d_shortest_fit && cancelling() &&
            (running ? d_sets.rls.tried() : k != d_trial) &&
            ActiveRls<S>::would_help(
                fit, d_selector.error(running ? rls : d_selector.selected()))) {
            if (!running)
                enter(rls);
            this->d_revision += d_selector.selected() == rls;
            d_selector.set_bias(rls, tuning::rls_bias);
            d_sets.rls.start(fit);
            trace::event("auto", "RLS started from a fit");
        }
    }

    //! The path tracker learns while the tap tracker is selected and adds to the noise.
    //! Neither it nor RLS knows a bound on its speed, so max_doppler keeps both out.
    void tend_paths()
    {
        using News = typename PathTracker<S>::News;
        PathTracker<S>& own = d_sets.paths;
        const bool selected = d_selector.selected() == paths,
                   moving = selected || (d_selector.selected() == tracker && cancelling() &&
                                         d_sets.tracker.excess() > tuning::moving_excess);
        own.watch(ModelSelector::round, d_selector.error(tracker),
                  moving && d_width == 1 && !d_shortest_fit, selected);
        if (selected)
            own.credit(ModelSelector::round *
                       std::max(d_selector.error(tracker) - d_selector.error(paths), 0.0));
        const News news =
            own.tend(d_sets.fits, [&]() -> const Numbers& { return d_sets.taps(tracker); });
        if (news == News::promising) {
            d_sets.keep_last_taps();
            own.adopt(d_selector.entered(paths));
            trace::value("auto: taps in use", "path tracker", double(own.gains.shapes()));
            if (!d_selector.entered(paths))
                enter(paths);
        } else if (news == News::too_slow || (news == News::hopeless && !selected)) {
            if (selected)
                switch_to(tracker);
            d_selector.withdraw(paths);
        }
    }

    void revise_tracker()
    {
        d_sets.keep_last_taps();
        const std::size_t selected = d_selector.selected();
        if (selected < kept &&
            d_selector.error(tracker) > tuning::outclassed * d_selector.error(selected) &&
            d_sets.seed_tracker(selected)) {
            trace::event("auto", "tracker restarted from the selected fit");
            enter(tracker);
        } else {
            d_sets.tracker.revise(d_redundancy);
        }
        if (d_sets.segments && d_sets.segments->review(d_sets.tracker))
            d_sets.held_taps_changed();
        // Taps gain more by predicting coloured noise, the quicker they are. Those that
        // max_doppler keeps slow still follow a target, which shows in their scatter.
        const double bias = d_shortest_fit
                                ? power(d_sets.tracker.noise_colour()) / 2
                                : 1 + d_noise.coloured() * tuning::predicting_period /
                                          d_sets.tracker.period();
        for (const std::size_t k : {tracker, paths})
            d_selector.set_bias(k, std::clamp(bias, 1.0, power(tuning::rls_bias)));
    }

    //! Runs the Kalman filter and the change detector only while the tracker's error is no
    //! fair test of the channel, and retires the candidates that have had their chance.
    void review_candidates(double energy)
    {
        const std::size_t selected = d_selector.selected();
        if (d_selector.entered(rls) &&
            !d_sets.rls.review(selected == rls, d_selector.error(rls)))
            d_selector.withdraw(rls);
        if (d_selector.loud() || d_noise.coloured() || d_selector.echo() != Echo::proven ||
            selected == kalman)
            d_needed_at = d_time;
        d_watching = double(d_time - d_needed_at) < tuning::watch_time;
        // Live, it would take time from a tracker that follows fading far better.
        const bool wanted =
            d_watching && !(d_background.governor && !Candidate::held(selected) &&
                            (!d_selector.entered(kalman) ||
                             d_selector.long_error(kalman) >
                                 tuning::loud * d_selector.long_error(selected)));
        if (!wanted && d_selector.entered(kalman)) {
            d_selector.withdraw(kalman);
        } else if (wanted && !d_selector.entered(kalman) && !d_shortest_fit &&
                   double(d_time) > d_taps) {
            d_sets.kalman.start(d_sets.selected_taps());
            enter(kalman);
        }
        if (d_selector.loud())
            return;
        d_trial = d_trial == selected ? Candidate::count : d_trial;
        // The jump is over, unless it is only that x has paused. If the older fit still
        // errs, it was a small change.
        if (d_trial < kept && 2 * energy > d_jump_energy &&
            d_sets.fits.age(d_trial) > tuning::usual) {
            const double older =
                d_selector.entered(1 - d_trial) ? d_selector.usual_error(1 - d_trial) : 0;
            if (older > tuning::outclassed * d_selector.usual_error()) {
                if (std::exchange(d_fit_was_selected, false))
                    back_fits();
            } else if (older < tuning::outclassed * d_selector.floor())
                d_sets.fits.stop(d_trial);
        }
        for (std::size_t k = 0; k <= kept; ++k)
            if (k != selected && (k == kept || !d_sets.fits.running(k)) &&
                (!d_watching || k == d_trial ||
                 d_selector.long_error(k) >
                     tuning::outclassed * d_selector.long_error(selected)))
                d_selector.withdraw(k);
        if (!d_sets.fits.running(0) && !d_sets.fits.running(1) &&
            tuning::loud * d_selector.usual_error() < d_fitted_noise)
            start_fit(spare(), 0, "new fit: the noise has fallen");
    }

    Background& d_background;
    ModelSelector d_selector{nats, 1, Echo::presumed};
    Candidates<S> d_sets;
    ChangeWatch<S> d_watch{d_sets, d_selector};
    Opening d_opening;
    NoiseModel<S> d_noise;
    PowerCusum d_power_test{nats};
    FeedbackDetector<S> d_feedback;
    RestSchedule d_rest;
    const double d_taps, d_grace = d_taps + tuning::calm_time,
                         d_young = tuning::calm_lengths * d_taps + tuning::calm_time;

    S d_errors = 0; // the tracker's, whitened, since the DC last moved
    bool d_holding = false;
    bool d_fit_was_selected = false; // since a jump last refilled the work budget
    std::uint64_t d_time = 0, d_jump_time = 0, d_in_round = 0;
    double d_filled = 0, d_redundancy = 1;
    double d_fitted_noise = 0, d_jump_energy = 0;
    double d_loud_time = 0, d_presumed_time = 0, d_loudest_input = 0;
    std::uint64_t d_needed_at = 0, d_kept_at = 0;
    bool d_watching = false;                // the change detector and the Kalman filter run
    std::size_t d_trial = Candidate::count; // a later fit not yet selected on a quiet error
    double d_shortest_fit = 0; // that cannot follow a target beyond max_doppler
};

} // namespace

template <class S>
std::unique_ptr<Engine<S>> AutoEstimator<S>::make(const Settings& settings,
                                                  Background& background)
{
    return std::make_unique<EstimatorEngine<S>>(settings, background);
}

SPARSELMS_FOR_ALL_SAMPLES(AutoEstimator);

} // namespace sparselms

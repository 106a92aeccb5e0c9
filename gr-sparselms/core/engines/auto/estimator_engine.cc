#include "engines/auto/active_rls.h"
#include "engines/auto/change_detector.h"
#include "engines/auto/engines.h"
#include "engines/auto/fits.h"
#include "engines/auto/frequency_kalman.h"
#include "engines/auto/opening.h"
#include "engines/auto/segments.h"
#include "engines/auto/surge_detector.h"
#include "engines/auto/tracker.h"
#include "engines/auto/whitener.h"
#include "inputs/delay_line.h"

namespace sparselms {
namespace {

//! `auto` in an estimator, which docs/auto.md explains. It runs several sets of taps: a
//! tracker, two least-squares fits, RLS, a frequency-domain Kalman filter, and a copy from
//! before the error grew loud. The judge picks one for the output.
template <class S>
class EstimatorEngine final : public Engine<S>
{
public:
    using T = Real<S>;

    EstimatorEngine(const Settings& settings, Background& background)
        : Engine<S>(settings), d_background(background),
          d_segments(make_segments(settings)),
          d_tracker(d_segments ? d_segments->sections() : d_sections),
          d_fits(settings.num_taps(), d_width, background), d_rls(settings.total_taps()),
          d_kalman(settings.num_taps(), d_width), d_kept(settings.total_taps()),
          d_detector(settings.total_taps()), d_taps(double(settings.total_taps()))
    {
        if (d_segments)
            d_whitener.emplace(d_segments->whitened(), settings.num_taps(), d_width);
        else if (this->input().time_domain())
            d_whitener.emplace(d_whitened.emplace(settings.total_taps(), d_width),
                               settings.num_taps(), d_width);
    }

    std::size_t run(const Run<S>& run) override
    {
        Regressor<S>& input = this->input();
        return run_samples(
            run,
            [&](const S& x) {
                prepare();
                if (!d_segments)
                    input.shift(x);
                return predict(&x);
            },
            [&](const S& d, const S&, auto... rest) { learn(d, rest...); });
    }

    const S& filter() override
    {
        prepare();
        return predict(this->d_frame.data());
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        learn(d_outputs[d_judge.leader()] + error, energy, adapting);
    }

    bool resting() const override
    {
        const auto turn = std::max(tuning::least_turn, std::uint64_t(d_taps) / 2);
        return d_calm > tuning::calm_before_rest && d_calm / turn % tuning::rest_turns > 0;
    }

    //! The fits go on, and so does the watch on the error.
    std::size_t observe(const Run<S>& run) override
    {
        // A run is cut where x falls silent or returns, since silence teaches nothing.
        const bool heard = run.window[0].energy() > 0;
        std::size_t count = 1;
        while (count < run.count && (run.window[count].energy() > 0) == heard)
            ++count;
        const bool learning = run.adapting && heard && d_opening.over();
        d_filled = std::min(d_filled + (heard ? double(count * d_width) : 0), d_taps);
        d_fits.append(run.x, learning ? run.d : nullptr, count);
        d_kalman.skip(run.x, count);
        if (d_segments)
            d_segments->observe(run.x, count);
        if (d_whitener)
            d_whitener->observe(run.x, run.d, count);
        if (!learning)
            return count;
        d_time += count;
        for (std::size_t i = 0; i < count; ++i) {
            d_errors += run.e[i];
            d_surged |= d_surges.add(power(run.e[i]));
        }
        if (!resting())
            tend_fits();
        return count;
    }

    void catch_up(const S* x, std::size_t count) override
    {
        keep_last_taps();
        d_tracker.settle();
        if (d_segments)
            d_segments->catch_up(x, count);
        else
            Engine<S>::catch_up(x, count);
        if (d_whitener)
            d_whitener->catch_up(count);
        d_errors = 0;
        d_holding = count == 0;
    }

    void end_tick(const Powers&, bool adapted) override
    {
        d_fits.tidy();
        const bool steady =
            d_watching && d_judge.leader() < kalman
                ? d_detector.evidence() < tuning::change_evidence / 2
                : !d_judge.loud() && d_tracker.excess() < tuning::calm_excess;
        const bool calm = !std::exchange(d_surged, false) && !d_fits.running(0) &&
                          !d_fits.running(1) && !d_judge.entered(rls) && steady;
        d_calm = calm ? d_calm + adapted * tick_length : 0;
    }

    void reset() override
    {
        if (d_whitener)
            d_whitener->clear();
        if (d_segments)
            d_segments->clear();
        d_fits.reset();
        d_kalman.clear();
        d_errors = 0;
        d_filled = d_loudest_input = 0;
        d_redundancy = 1;
    }

    bool solving() const override { return d_fits.solving(0) || d_fits.solving(1); }
    bool agile() const override { return true; }
    std::optional<Verdict> verdict() const override
    {
        return Verdict{d_judge.leader() == none, d_judge.echo() == Echo::proven};
    }

    void doubt_taps() override
    {
        if (d_opening.over() && d_fits.youngest() > d_young + tuning::standing_time)
            start_fit(spare(), 0, "new fit: the input has changed");
    }

    void trace_state() const override
    {
        d_judge.trace_state();
        trace::value("change detector", "evidence, nats", d_detector.evidence());
        d_tracker.trace_state();
        d_fits.trace_state();
    }

    void configure(const Settings& settings) override
    {
        const double max_doppler = settings.real("max_doppler").value_or(0);
        d_tracker.set_max_doppler(max_doppler);
        d_shortest_fit =
            max_doppler > 0 ? 1 / (tuning::doppler_margin * 2 * pi * max_doppler) : 0;
        d_detector.set_shortest(d_shortest_fit);
        if (d_shortest_fit && d_judge.entered(kalman) && d_judge.leader() != kalman)
            d_judge.withdraw(kalman);
    }

    const T* values(std::size_t i, TapsOf which) const override
    {
        if (which == TapsOf::last_output && d_last_taps_kept)
            return d_sections[i].values().data();
        std::size_t best = which == TapsOf::learning ? tracker : d_judge.leader();
        for (std::size_t k = 0; which == TapsOf::learning && k < Judge::count; ++k)
            if (k != none && d_judge.entered(k) && d_judge.error(k) < d_judge.error(best))
                best = k;
        read_candidate(best, std::min(which, TapsOf::next_output), d_preview.data(), false);
        return d_preview.data();
    }

    //! Only the tracker adapts on a whitened error, and it matters only while it leads.
    std::complex<double> dc_step(const S& error, const S& rotation, double samples) override
    {
        const T gain = T(1 / samples);
        const S change = d_whitener && d_judge.leader() == tracker && !d_holding
                             ? d_errors * d_whitener->dc_step(gain)
                             : error * conjugate(rotation) * gain;
        move_dc(change);
        return change * rotation;
    }

    void move_dc(const S& change) override
    {
        if (d_whitener)
            d_whitener->lower_target(change);
        d_fits.lower_targets(change);
        d_errors = 0;
    }

private:
    using Engine<S>::d_sections, Engine<S>::d_width;
    static constexpr std::size_t tracker = Judge::tracker, rls = Judge::rls,
                                 kalman = Judge::kalman, kept = Judge::kept,
                                 none = Judge::none;
    using Echo = Judge::Echo;
    static constexpr double nats = is_complex<S> ? 1 : 0.5;

    std::unique_ptr<Segments<S>> make_segments(const Settings& settings) const
    {
        if (!this->input().time_domain() || settings.total_taps() <= tuning::long_filter)
            return nullptr;
        return std::make_unique<Segments<S>>(this->input().layout(), settings.num_taps(),
                                             d_width, d_background);
    }

    void restart() override
    {
        if (d_segments)
            d_segments->hold(d_tracker, d_sections[0].values().data());
        else
            d_tracker.hold();
        d_read_leader = Judge::count;
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            d_fits.stop(k);
        d_judge = Judge(nats, d_grace, this->norm() > 0 ? Echo::proven : Echo::presumed);
        d_noise = {};
        d_detector.clear();
        d_watching = false;
        d_probe = kalman;
        d_trial = Judge::count;
        d_fitted_noise = 0;
        d_loud_time = d_presumed_time = d_needed_at = d_kept_at = 0;
        d_surges = SurgeDetector(nats);
        d_opening = Opening(this->norm());
        d_time = d_surge_time = d_in_round = d_calm = 0;
        d_seeded = false;
        d_last_taps_kept = true;
    }

    [[gnu::always_inline]] void prepare()
    {
        if (d_whitener && d_whitener->due()) {
            d_tracker.settle();
            d_whitener->adapt(d_noise);
        }
    }

    [[gnu::always_inline]] const S& predict(const S* frame)
    {
        const Regressor<S>* whitened = d_whitener ? d_whitener->push(frame) : nullptr;
        if (d_segments) {
            d_segments->push(frame);
            d_segments->gather(whitened);
        }
        d_tracker.predict(whitened);
        d_outputs[tracker] = d_tracker.output();
        if (d_segments)
            d_segments->mark();
        for (auto& section : d_sections)
            section.regressor().mark();
        if (d_whitener)
            d_whitener->mark();
        d_fits.push(frame);
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            if (d_judge.entered(k))
                d_outputs[k] = d_fits.output(k);
        if (d_judge.entered(kept))
            d_outputs[kept] = d_kept.next(d_fits.newest(), d_fits.index());
        if (d_judge.entered(kalman))
            d_outputs[kalman] = d_kalman.filter(frame);
        else
            d_kalman.skip(frame, 1);
        if (d_judge.entered(rls))
            d_outputs[rls] = d_rls.filter(d_fits.newest(), d_fits.index());
        d_last_taps_kept = d_holding = false;
        return d_outputs[d_judge.leader()];
    }

    [[gnu::always_inline]] void learn(const S& desired, double energy, bool adapting)
    {
        const S error = d_tracker.error(d_whitener ? d_whitener->target(desired) : desired);
        if (adapting)
            d_errors += error;
        d_filled = std::min(d_filled + (energy > 0 ? double(d_width) : 0), d_taps);
        if (!adapting || !(energy > 0) || !d_background.deferred.empty())
            return;
        d_fits.mark(desired);
        if (!d_opening.over())
            return begin(desired, energy);

        d_tracker.learn(error);
        if (d_segments)
            d_segments->learn(desired, desired - d_outputs[tracker]);
        if (d_judge.entered(rls))
            d_rls.learn(desired - d_outputs[rls]);
        if (d_judge.entered(kalman)) {
            d_kalman.learn(desired, desired - d_outputs[kalman]);
            if (d_kalman.due())
                update_kalman();
        }
        score(desired);
        if (d_surges.add(power(desired - d_outputs[d_judge.leader()])))
            meet_surge(energy);
        ++d_time;
        if (++d_in_round % Judge::round == 0)
            end_round(energy);
    }

    //! Gives the errors to the judge and the change detector.
    [[gnu::always_inline]] void score(const S& desired)
    {
        const std::size_t leader = d_judge.leader();
        const S error = desired - d_outputs[leader];
        Wide<S> whitened[Judge::count]{};
        for (std::size_t k = 0; k < Judge::count; ++k)
            if (d_judge.entered(k))
                whitened[k] = d_noise.whiten(k, desired - d_outputs[k]);
        for (std::size_t k = 0; k < Judge::count; ++k)
            if (d_judge.entered(k))
                d_judge.add(k, desired - d_outputs[k], error, whitened[k],
                            whitened[leader]);
        if (d_detector.running()) {
            const S probe = d_detector.filter(d_fits.newest(), d_fits.index());
            d_detector.add(whitened[watched()],
                           d_noise.whiten(Judge::count, desired - probe));
        }
        // A faint echo would pass for noise, and be whitened away.
        d_noise.add(leader == none ? desired - d_outputs[tracker] : error);
    }

    [[gnu::noinline]] void begin(const S& desired, double energy)
    {
        d_opening.add(power(desired - d_outputs[tracker]), power(desired), energy, d_filled,
                      d_taps, d_tracker);
        if (d_opening.over()) {
            start_fit(0, Opening::length, "new fit: start");
        }
    }

    //! Comes before whatever changes the taps at a stroke.
    void keep_last_taps()
    {
        if (std::exchange(d_last_taps_kept, true))
            return;
        const std::size_t leader = d_judge.leader();
        read_candidate(d_judge.leader(), TapsOf::last_output, d_sections[0].values().data(),
                       std::exchange(d_read_leader, leader) == leader);
    }

    //! If `again`, the values already have those of the leader's taps that are held.
    void read_candidate(std::size_t k, TapsOf which, T* values, bool again) const
    {
        if (k == tracker && !d_segments)
            return d_tracker.read(0, which, values);
        if (k == tracker) {
            if (!again)
                std::fill_n(values, d_sections[0].layout().size(), T(0));
            return d_segments->read(d_tracker, which, values);
        }
        if (again && k != rls)
            return;
        d_sections[0].pack(
            [&](auto* taps) {
                if (k == rls)
                    d_rls.read(which == TapsOf::next_output, taps);
                else if (k == none)
                    std::fill_n(taps, d_kept.size(), 0);
                else
                    held_taps(k).read(taps);
            },
            values);
    }

    const HeldTaps<S>& held_taps(std::size_t k) const
    {
        return k == kalman ? d_kalman.taps() : k == kept ? d_kept : d_fits.taps(k);
    }

    const Numbers& leading_taps()
    {
        keep_last_taps();
        return d_sections[0].taps(d_sections[0].values().data());
    }

    [[gnu::noinline]] void update_kalman()
    {
        if (d_judge.leader() == kalman) {
            keep_last_taps();
            d_read_leader = Judge::count;
        }
        d_kalman.update();
    }

    void enter(std::size_t k)
    {
        d_judge.enter(k);
        d_noise.copy(d_judge.leader(), k);
    }

    //! The fit that a new one replaces.
    std::size_t spare() const
    {
        if (d_judge.leader() < kept)
            return 1 - d_judge.leader();
        if (!d_judge.entered(0) || !d_judge.entered(1))
            return d_judge.entered(0);
        return d_judge.standing(1) > d_judge.standing(0);
    }

    //! The error has grown loud. On a still channel, adapting could now only spoil the
    //! taps.
    void keep_taps()
    {
        const std::size_t leader = d_judge.leader();
        if (leader == kept || leader == none ||
            (d_judge.entered(kept) && double(d_time - d_kept_at) < d_grace / 4))
            return;
        d_kept.assign(leading_taps().data());
        d_kept_at = d_time;
        d_read_leader = Judge::count;
        enter(kept);
        if (leader == tracker && !d_noise.coloured() &&
            d_tracker.excess() < tuning::still_excess)
            d_judge.promote(kept);
    }

    //! Whose error the change detector watches.
    std::size_t watched() const
    {
        if (d_judge.echo() != Echo::proven)
            return none;
        return d_loud_time && d_judge.entered(kept) ? kept : d_judge.leader();
    }

    //! The echo that those taps may leave, as a share of their error.
    double tolerated() const
    {
        const std::size_t k = watched();
        const double expected =
            k < kept ? d_fits.result(k).freedom / double(d_fits.result(k).samples + 1)
                     : d_tracker.excess();
        const double share =
            k == kept ? tuning::kept_tolerance
                      : std::clamp(tuning::tolerance * expected, tuning::calm_excess, 0.5);
        return k == none ? 0 : share * d_judge.noise() / d_judge.usual_error(k);
    }

    //! The learning taps take turns as its probe, those near the leader's error first.
    void renew_probe()
    {
        for (std::size_t tries = 0; tries < 2 * Judge::count; ++tries) {
            const std::size_t k = d_probe = (d_probe + 1) % Judge::count;
            const bool learning = k < kept ? d_fits.running(k) && d_fits.result(k).samples
                                           : k == kalman || k == tracker;
            if (learning && k != watched() && d_judge.entered(k) &&
                (tries >= Judge::count ||
                 d_judge.usual_error(k) < tuning::outclassed * d_judge.usual_error()))
                break;
        }
        read_candidate(d_judge.entered(d_probe) ? d_probe : tracker, TapsOf::next_output,
                       d_preview.data(), false);
        d_detector.set_probe(d_sections[0].taps(d_preview.data()));
    }

    void tend_detector(double energy)
    {
        if (!d_watching || !Judge::held(watched()))
            return d_detector.pause();
        if (d_detector.poll(tolerated()))
            meet_change(energy);
        if (d_detector.wants_probe(d_presumed_time ? d_presumed_time : largest<double>))
            renew_probe();
    }

    //! The one event: the judge frees the lead, and the fits get a new start and budget.
    void meet_change(double energy)
    {
        const bool expected = d_judge.echo() == Echo::presumed;
        d_detector.clear();
        d_judge.believe(Echo::proven);
        if (expected)
            return;
        trace::event("auto", "change detected");
        if (d_fits.youngest() > d_young + tuning::standing_time)
            suspect_change(0, energy, "new fit: the error correlates with x");
        back_fits();
    }

    //! The channel has changed, so the fits get a full budget, and one on trial goes on.
    void back_fits()
    {
        d_fits.refill();
        d_surge_energy = largest<double>;
    }

    //! An echo that is only presumed must show itself soon, or no taps make the output.
    void review_presumption()
    {
        d_presumed_time =
            d_judge.echo() == Echo::presumed ? d_presumed_time + Judge::round : 0;
        const double late = d_presumed_time - d_grace;
        if (late <= 0)
            return;
        const std::size_t held = d_judge.best_held();
        const double gain =
            Judge::held(held) ? d_judge.standing(none) / d_judge.standing(held) : 1;
        if (gain > tuning::most_margin && held < kept) { // copies inherit their standing
            d_judge.believe(Echo::proven);
            d_detector.clear();
        } else if (gain < tuning::newcomer &&
                   tuning::most_margin * d_judge.usual_error() >
                       d_judge.usual_error(none) &&
                   d_detector.evidence() < late / tuning::calm_time) {
            d_judge.believe(Echo::absent);
            promote(none);
        }
    }

    //! Taps that were fitted to a faint x are useless when it rises, and make no taps lead.
    bool input_has_risen(double input)
    {
        if (!(input > tuning::loud * d_loudest_input))
            return false;
        const bool risen = d_judge.leader() == none && d_loudest_input > 0;
        if (risen || !d_loudest_input || d_judge.echo() == Echo::proven ||
            d_judge.error(d_judge.leader()) < d_judge.error(none))
            d_loudest_input = input;
        return risen;
    }

    void start_fit(std::size_t k, double age, const char* cause)
    {
        trace::event("auto", cause);
        d_fits.start(k, leading_taps(), age);
        d_read_leader = Judge::count;
        enter(k);
        d_surge_energy = largest<double>;
        d_trial = d_time > 0 ? k : Judge::count;
        if (d_time > 0)
            d_fits.postpone(k, d_shortest_fit);
    }

    [[gnu::noinline]] void meet_surge(double energy)
    {
        const double calm = double(d_time - d_surge_time);
        if (calm > d_taps / 2 + tuning::lasting)
            d_fits.hasten();
        // A fit that is on its way to the lead is not given up for a mere surge.
        const std::size_t leader = d_judge.leader(), k = spare();
        if (calm > d_young && !(leader < kept && d_judge.entered(k) &&
                                d_judge.standing(k) < d_judge.standing(leader)))
            suspect_change(d_surges.samples(), energy, "new fit: the error has surged");
    }

    //! The channel may have changed, this many samples ago. A young fit that a worker is
    //! solving goes on, or none might ever be solved.
    void suspect_change(double age, double energy, const char* cause)
    {
        const std::size_t k = spare();
        if (d_fits.solving(k) && double(d_fits.result(k).samples) < d_young)
            return;
        start_fit(k, age, cause);
        d_surge_time = d_time;
        d_surge_energy = energy;
    }

    void promote(std::size_t best)
    {
        keep_last_taps();
        if (best == none && d_judge.echo() == Echo::proven)
            back_fits();
        d_judge.promote(best);
        d_read_leader = best == none ? Judge::count : d_read_leader;
    }

    [[gnu::noinline]] void end_round(double energy)
    {
        if (const std::size_t best = d_judge.judge(d_redundancy, d_noise.gain());
            best != d_judge.leader())
            promote(best);
        if (const double age = d_judge.harm_time();
            age && d_judge.echo() == Echo::proven && d_fits.youngest() > age + d_young) {
            d_fits.refill();
            suspect_change(age, energy, "new fit: no taps would do better");
        }
        d_surges.expect(d_judge.usual_error());
        d_loud_time = d_judge.loud() ? d_loud_time + Judge::round : 0;
        if (d_loud_time == Judge::round)
            keep_taps();
        review_presumption();
        tend_detector(energy);
        tend_fits();
        if (!d_background.deferred.empty())
            return;
        if (input_has_risen(energy / d_filled)) {
            trace::event("auto", "restarted: x is far stronger");
            d_fits.refill();
            this->set_taps({});
        } else if (d_tracker.due(d_loud_time && d_loud_time < tuning::least_window / 2)) {
            revise_tracker();
            review_candidates(energy);
        }
    }

    bool cancelling() const
    {
        return tuning::outclassed * d_judge.error(d_judge.leader()) < d_judge.error(none);
    }

    //! Takes the result of a solve that has ended, and begins any that is due.
    void tend_fits()
    {
        while (true) {
            if (const auto k = d_fits.collect())
                take_fit(*k);
            const auto k = d_fits.due();
            if (!k)
                return;
            // With no echo, one young fit after another leads without proving anything.
            const bool helping = k == d_judge.leader() && cancelling();
            d_fits.begin_solve(*k, helping || k != d_trial, helping ? 0 : d_taps);
        }
    }

    void take_fit(std::size_t k)
    {
        keep_last_taps();
        const Fit& fit = d_fits.adopt();
        this->d_revision += k == d_judge.leader();
        d_read_leader = Judge::count;
        d_seeded = false;
        if (double(fit.samples) >= std::min(double(d_time) / 2, tuning::longest_period))
            d_redundancy = fit.redundancy;
        d_fitted_noise = fit.noise;
        trace::event("auto", k ? "fit 1 solved" : "fit 0 solved");
        trace::level("auto: noise estimate", Judge::names[k], fit.noise);
        trace::value("auto: taps in use", Judge::names[k], fit.freedom);
        // A new fit may only have matched a talker for a moment. With an echo below the
        // noise, RLS could gain only by predicting that.
        const bool running = d_judge.entered(rls);
        if (!d_shortest_fit && cancelling() && (running ? d_rls.tried() : k != d_trial) &&
            ActiveRls<S>::would_help(fit,
                                     d_judge.error(running ? rls : d_judge.leader()))) {
            if (!running)
                enter(rls);
            this->d_revision += d_judge.leader() == rls;
            d_judge.set_bias(rls, tuning::rls_bias);
            d_rls.start(fit);
            trace::event("auto", "RLS started from a fit");
        }
    }

    void revise_tracker()
    {
        keep_last_taps();
        const std::size_t leader = d_judge.leader();
        if (leader < kept &&
            d_judge.error(tracker) > tuning::outclassed * d_judge.error(leader) &&
            d_fits.result(leader).samples && !d_seeded) {
            const FitResult& fit = d_fits.result(leader);
            trace::event("auto", "tracker restarted from the leading fit");
            double energy = fit.freedom * fit.tap_noise;
            for (std::size_t i = 0; i < d_fits.taps(leader).size(); ++i)
                energy += power(d_fits.taps(leader)[i]);
            const T* leading = values(0, TapsOf::next_output);
            if (d_segments)
                d_segments->move(d_tracker, leading, tuning::weakest_class * fit.tap_noise);
            else
                d_tracker.move_to(leading);
            d_seeded = bool(d_segments);
            d_tracker.seed(energy, fit.tap_noise, fit.noise);
            enter(tracker);
        } else {
            d_tracker.revise(d_redundancy);
        }
        if (d_segments && d_segments->review(d_tracker))
            d_read_leader = Judge::count;
        // Taps gain more by predicting coloured noise, the quicker they are. Those that
        // max_doppler keeps slow still follow a target, which shows in their scatter.
        const double bias =
            d_shortest_fit
                ? power(d_tracker.noise_colour()) / 2
                : 1 + d_noise.coloured() * tuning::predicting_period / d_tracker.period();
        d_judge.set_bias(tracker, std::clamp(bias, 1.0, power(tuning::rls_bias)));
    }

    //! Runs the Kalman filter and the change detector only while the tracker's error is no
    //! fair test of the channel, and retires the candidates that have had their chance.
    void review_candidates(double energy)
    {
        const std::size_t leader = d_judge.leader();
        if (d_judge.entered(rls) && !d_rls.review(leader == rls, d_judge.error(rls)))
            d_judge.withdraw(rls);
        if (d_judge.loud() || d_noise.coloured() || d_judge.echo() != Echo::proven ||
            leader == kalman)
            d_needed_at = d_time;
        d_watching = double(d_time - d_needed_at) < tuning::watch_time;
        // Live, it would take time from a tracker that follows fading far better.
        const bool wanted =
            d_watching &&
            !(d_background.governor && !Judge::held(leader) &&
              (!d_judge.entered(kalman) ||
               d_judge.standing(kalman) > tuning::loud * d_judge.standing(leader)));
        if (!wanted && d_judge.entered(kalman)) {
            d_judge.withdraw(kalman);
        } else if (wanted && !d_judge.entered(kalman) && !d_shortest_fit &&
                   double(d_time) > d_taps) {
            d_kalman.start(leading_taps());
            enter(kalman);
        }
        if (d_judge.loud())
            return;
        d_trial = d_trial == leader ? Judge::count : d_trial;
        // The surge is over, unless it is only that x has paused. If the older fit still
        // errs, it was a small change.
        if (d_trial < kept && 2 * energy > d_surge_energy &&
            d_fits.age(d_trial) > tuning::usual) {
            const double older =
                d_judge.entered(1 - d_trial) ? d_judge.usual_error(1 - d_trial) : 0;
            if (older > tuning::outclassed * d_judge.usual_error())
                back_fits();
            else if (older < tuning::outclassed * d_judge.floor())
                d_fits.stop(d_trial);
        }
        for (std::size_t k = 0; k <= kept; ++k)
            if (k != leader && (k == kept || !d_fits.running(k)) &&
                (!d_watching || k == d_trial ||
                 d_judge.standing(k) > tuning::outclassed * d_judge.standing(leader)))
                d_judge.withdraw(k);
        if (!d_fits.running(0) && !d_fits.running(1) &&
            tuning::loud * d_judge.usual_error() < d_fitted_noise)
            start_fit(spare(), 0, "new fit: the noise has fallen");
    }

    Background& d_background;
    const std::unique_ptr<Segments<S>> d_segments;
    Tracker<S> d_tracker;
    Opening d_opening;
    Fits<S> d_fits;
    std::optional<DelayLine<S>> d_whitened;
    std::optional<Whitener<S>> d_whitener;
    ActiveRls<S> d_rls;
    FrequencyKalman<S> d_kalman;
    PartitionedTaps<S> d_kept;
    ChangeDetector<S> d_detector;
    NoiseModel<S> d_noise;
    Judge d_judge{nats, 1, Echo::presumed};
    SurgeDetector d_surges{nats};
    const double d_taps, d_grace = d_taps + tuning::calm_time,
                         d_young = tuning::calm_lengths * d_taps + tuning::calm_time;

    std::array<S, Judge::count> d_outputs{};
    S d_errors = 0; // the tracker's, whitened, since the DC last moved
    mutable Aligned<T> d_preview = d_sections[0].values();
    bool d_last_taps_kept = true;             // in the sections
    std::size_t d_read_leader = Judge::count; // whose held taps they still have
    bool d_seeded = false;                    // a long tracker, since the last solve

    bool d_holding = false, d_surged = false; // in this tick, while it was held
    std::uint64_t d_time = 0, d_surge_time = 0, d_in_round = 0, d_calm = 0;
    double d_filled = 0, d_redundancy = 1;
    double d_fitted_noise = 0, d_surge_energy = 0;
    double d_loud_time = 0, d_presumed_time = 0, d_loudest_input = 0;
    std::uint64_t d_needed_at = 0, d_kept_at = 0;
    bool d_watching = false;            // the change detector and the Kalman filter run
    std::size_t d_probe = kalman;       // whose taps the detector has
    std::size_t d_trial = Judge::count; // a later fit that has yet to lead near the floor
    double d_shortest_fit = 0;          // that cannot follow a target beyond max_doppler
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

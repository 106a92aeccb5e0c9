#include "engines/auto/active_rls.h"
#include "engines/auto/contest.h"
#include "engines/auto/engines.h"
#include "engines/auto/fits.h"
#include "engines/auto/opening.h"
#include "engines/auto/segments.h"
#include "engines/auto/surge_detector.h"
#include "engines/auto/tracker.h"
#include "engines/auto/whitener.h"
#include "inputs/delay_line.h"

namespace sparselms {
namespace {

//! `auto` in an estimator, which docs/auto.md explains. A tracker follows the taps from
//! sample to sample. Two least-squares fits compete with it for the output: one from the
//! start, and one from the last surge in the error, in case that was a new channel.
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
          d_taps(double(settings.total_taps()))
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
        learn(d_outputs[d_contest.leader()] + error, energy, adapting);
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
        const bool calm = !std::exchange(d_surged, false) && !d_fits.running(0) &&
                          !d_fits.running(1) && !d_contest.entered(rls) &&
                          d_contest.loudness() == 1 &&
                          d_tracker.excess() < tuning::calm_excess;
        d_calm = calm ? d_calm + adapted * tick_length : 0;
    }

    void reset() override
    {
        if (d_whitener)
            d_whitener->clear();
        if (d_segments)
            d_segments->clear();
        d_fits.reset();
        d_errors = 0;
        d_filled = 0;
        d_redundancy = 1;
    }

    bool solving() const override { return d_fits.solving(0) || d_fits.solving(1); }
    bool agile() const override { return true; }

    void doubt_taps() override
    {
        if (d_opening.over() && !d_fits.running(0) && !d_fits.running(1))
            start_fit(d_contest.spare(), 0, "new fit: the input has changed");
    }

    void trace_state() const override
    {
        d_contest.trace_state();
        d_tracker.trace_state();
        d_fits.trace_state();
    }

    void configure(const Settings& settings) override
    {
        const double max_doppler = settings.real("max_doppler").value_or(0);
        d_tracker.set_max_doppler(max_doppler);
        d_shortest_fit =
            max_doppler > 0 ? 1 / (tuning::doppler_margin * 2 * pi * max_doppler) : 0;
    }

    const T* values(std::size_t i, TapsOf which) const override
    {
        if (which == TapsOf::last_output && d_last_taps_kept)
            return d_sections[i].values().data();
        read_leader(which, d_preview.data(), false);
        return d_preview.data();
    }

    //! Only the tracker adapts on a whitened error, and it matters only while it leads.
    std::complex<double> dc_step(const S& error, const S& rotation, double samples) override
    {
        const T gain = T(1 / samples);
        const S change = d_whitener && d_contest.leader() == tracker && !d_holding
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
    static constexpr std::size_t tracker = Contest::tracker, rls = Contest::rls;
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
        d_kept_leader = Contest::none;
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            d_fits.stop(k);
        d_contest = Contest(nats);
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
            d_whitener->adapt();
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
            if (d_contest.entered(k))
                d_outputs[k] = d_fits.output(k);
        if (d_contest.entered(rls))
            d_outputs[rls] = d_rls.filter(d_fits.newest(), d_fits.index());
        d_last_taps_kept = d_holding = false;
        return d_outputs[d_contest.leader()];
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
        if (d_contest.entered(rls))
            d_rls.learn(desired - d_outputs[rls]);
        for (std::size_t k = 0; k < Contest::count; ++k)
            if (d_contest.entered(k))
                d_contest.add(k, power(desired - d_outputs[k]));
        if (d_surges.add(power(desired - d_outputs[d_contest.leader()])))
            meet_surge(energy);
        ++d_time;
        if (++d_in_round % Contest::round == 0)
            end_round(energy);
    }

    [[gnu::noinline]] void begin(const S& desired, double energy)
    {
        d_opening.add(power(desired - d_outputs[tracker]), power(desired), energy, d_filled,
                      d_taps, d_tracker);
        if (d_opening.over()) {
            start_fit(0, Opening::length, "new fit: start");
            d_contest.enter(Contest::none);
        }
    }

    //! Comes before whatever changes the taps at a stroke.
    void keep_last_taps()
    {
        if (std::exchange(d_last_taps_kept, true))
            return;
        const std::size_t leader = d_contest.leader();
        read_leader(TapsOf::last_output, d_sections[0].values().data(),
                    std::exchange(d_kept_leader, leader) == leader);
    }

    //! If `again`, the values already have those of the leader's taps that are held.
    void read_leader(TapsOf which, T* values, bool again) const
    {
        if (d_contest.leader() == tracker && !d_segments)
            return d_tracker.read(0, which, values);
        if (d_contest.leader() == tracker) {
            if (!again)
                std::fill_n(values, d_sections[0].layout().size(), T(0));
            return d_segments->read(d_tracker, which, values);
        }
        if (again && d_contest.leader() != rls)
            return;
        d_sections[0].pack(
            [&](auto* taps) {
                if (d_contest.leader() == rls)
                    d_rls.read(which == TapsOf::next_output, taps);
                else
                    d_fits.taps(d_contest.leader()).read(taps);
            },
            values);
    }

    void start_fit(std::size_t k, double age, const char* cause)
    {
        trace::event("auto", cause);
        keep_last_taps();
        d_fits.start(k, d_sections[0].taps(d_sections[0].values().data()), age);
        d_kept_leader = Contest::none;
        d_contest.enter(k, d_time == 0);
        d_surge_energy = largest<double>;
        if (d_time > 0)
            d_fits.postpone(k, d_shortest_fit);
    }

    [[gnu::noinline]] void meet_surge(double energy)
    {
        const double calm = double(d_time - d_surge_time);
        if (calm > d_taps / 2 + tuning::lasting)
            d_fits.hasten();
        if (calm > d_young)
            suspect_change(d_surges.samples(), energy, "new fit: the error has surged");
    }

    //! The channel may have changed, this many samples ago. A young fit that a worker is
    //! solving goes on, or none might ever be solved.
    void suspect_change(double age, double energy, const char* cause)
    {
        const std::size_t k = d_contest.spare();
        if (d_fits.solving(k) && double(d_fits.result(k).samples) < d_young)
            return;
        start_fit(k, age, cause);
        d_surge_time = d_time;
        d_surge_energy = energy;
    }

    void promote(std::size_t best, double energy)
    {
        keep_last_taps();
        if (best == Contest::none) { // the taps do harm, so a new fit is better
            const double age = d_contest.gaining(best);
            best = d_contest.spare();
            if (!d_fits.running(best) || d_fits.age(best) > age + tuning::lasting)
                suspect_change(age, energy, "new fit: no taps would do better");
        }
        d_contest.promote(best);
    }

    [[gnu::noinline]] void end_round(double energy)
    {
        if (const std::size_t best = d_contest.judge(d_redundancy);
            best != d_contest.leader())
            promote(best, energy);
        d_surges.expect(d_contest.usual_error());
        tend_fits();
        if (!d_tracker.due(d_contest.loudness() > 1) || !d_background.deferred.empty())
            return;
        revise_tracker();
        review_rivals(energy);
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
            d_fitted_error = d_contest.usual_error();
            // With no echo, one young fit after another leads without proving anything.
            const bool helping =
                k == d_contest.leader() &&
                tuning::outclassed * d_contest.error(*k) < d_contest.error(Contest::none);
            d_fits.begin_solve(*k, helping || k != d_contest.spare(), helping ? 0 : d_taps);
        }
    }

    void take_fit(std::size_t k)
    {
        keep_last_taps();
        const Fit& fit = d_fits.adopt();
        this->d_revision += k == d_contest.leader();
        d_kept_leader = Contest::none;
        d_seeded = false;
        d_redundancy = fit.redundancy;
        trace::event("auto", k ? "fit 1 solved" : "fit 0 solved");
        trace::level("auto: noise estimate", Contest::names[k], fit.noise);
        trace::value("auto: taps in use", Contest::names[k], fit.freedom);
        // A new fit may only have matched a talker for a moment.
        const bool running = d_contest.entered(rls);
        if (!d_shortest_fit && (running ? d_rls.tried() : k != d_contest.spare()) &&
            ActiveRls<S>::would_help(fit,
                                     d_contest.error(running ? rls : d_contest.leader()))) {
            if (!running)
                d_contest.enter(rls);
            this->d_revision += d_contest.leader() == rls;
            d_contest.set_price(rls, tuning::highest_price);
            d_rls.start(fit);
            trace::event("auto", "RLS started from a fit");
        }
    }

    void revise_tracker()
    {
        keep_last_taps();
        const std::size_t leader = d_contest.leader();
        if (d_contest.tracker_outclassed() && d_fits.result(leader).samples && !d_seeded) {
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
            d_contest.enter(tracker);
        } else {
            d_tracker.revise(d_redundancy);
        }
        if (d_segments && d_segments->review(d_tracker))
            d_kept_leader = Contest::none;
        d_contest.set_price(
            tracker, std::clamp(d_tracker.noise_colour(), 1.0, tuning::highest_price));
    }

    //! Retires the rivals that have had their chance, and starts a fit if the error has
    //! drifted far from what the last was made for.
    void review_rivals(double energy)
    {
        const std::size_t leader = d_contest.leader(), spare = d_contest.spare();
        if (d_contest.entered(rls) && !d_rls.review(leader == rls, d_contest.error(rls)))
            d_contest.withdraw(rls);
        if (d_contest.loudness() > 1)
            return;
        // The surge is over, unless it is only that x has paused.
        if (spare != leader && 2 * energy > d_surge_energy &&
            d_fits.age(spare) > tuning::usual)
            d_fits.stop(spare);
        for (std::size_t k = 0; k < Fits<S>::count; ++k)
            if (!d_fits.running(k) && k != leader)
                d_contest.withdraw(k);
        const double change = d_contest.usual_error() / d_fitted_error;
        if (!d_fits.running(0) && !d_fits.running(1) &&
            std::max(change, 1 / change) > tuning::loud)
            start_fit(spare, 0, "new fit: the error has drifted");
    }

    Background& d_background;
    const std::unique_ptr<Segments<S>> d_segments;
    Tracker<S> d_tracker;
    Opening d_opening;
    Fits<S> d_fits;
    std::optional<DelayLine<S>> d_whitened;
    std::optional<Whitener<S>> d_whitener;
    ActiveRls<S> d_rls;
    Contest d_contest{nats};
    SurgeDetector d_surges{nats};
    const double d_taps, d_young = tuning::calm_lengths * d_taps + tuning::calm_time;

    std::array<S, Contest::count> d_outputs{};
    S d_errors = 0; // the tracker's, whitened, since the DC last moved
    mutable Aligned<T> d_preview = d_sections[0].values();
    bool d_last_taps_kept = true;              // in the sections
    std::size_t d_kept_leader = Contest::none; // whose held taps they still have
    bool d_seeded = false;                     // a long tracker, since the last solve

    bool d_holding = false, d_surged = false; // in this tick, while it was held
    std::uint64_t d_time = 0, d_surge_time = 0, d_in_round = 0, d_calm = 0;
    double d_filled = 0, d_redundancy = 1;
    double d_fitted_error = 0, d_surge_energy = 0;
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

#pragma once

#include "engines/auto/flicker.h"
#include "engines/auto/learner.h"
#include "engines/auto/whitener.h"
#include "engines/engine.h"

namespace sparselms {

//! The `auto` algorithm.
//!
//! A surge in the error is either interference or a new channel. The main learner takes it
//! for interference and holds its taps, and the background one for a new channel. The
//! output comes from whichever does better, and a clear winner becomes the main learner.
template <class S>
class AutoEngine final : public Engine<S>
{
public:
    using T = Real<S>;

    explicit AutoEngine(const Settings& settings)
        : Engine<S>(settings), d_main(this->d_sections, true),
          d_background(this->d_sections, false),
          d_estimating(settings.structure() == Structure::filter ||
                       settings.structure() == Structure::estimator),
          d_taps(double(settings.total_taps()))
    {
        if (d_estimating && this->input().time_domain())
            d_whitener.emplace(settings.num_taps());
    }

    std::size_t run(const Run<S>& run) override
    {
        Regressor<S>& input = this->input();
        const auto filter = [&](const S& x) {
            input.shift(x);
            input.mark();
            return predict(x);
        };
        const auto adapt = [&](const S& d, const S&, auto... rest) { learn(d, rest...); };
        return run_samples(run, filter, adapt);
    }

    const S& filter() override
    {
        for (auto& section : this->d_sections)
            section.regressor().mark();
        return d_predicted = predict(this->input().newest());
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        learn(d_predicted + error, energy, adapting);
    }

    void skip(const S* x, std::size_t count) override
    {
        Engine<S>::skip(x, count);
        for (std::size_t i = 0; d_whitener && i < count; ++i)
            d_whitened = d_whitener->push(x[i]);
        d_blind = Whitener<S>::length;
    }

    void reset() override
    {
        if (d_whitener)
            d_whitener->clear();
        d_whitened = nullptr;
        d_main.forget_input();
        d_filled = d_recent_error = d_recent_desired = 0;
        d_blind = d_coloured = 0;
    }

    std::complex<double> dc_step(const S&, const S& rotation, double samples) override
    {
        const T gain = T(1 / samples);
        const S change = d_whitened ? d_error * d_whitener->dc_step(gain) : d_error * gain;
        move_dc(change);
        return change * rotation;
    }

    void move_dc(const S& change) override
    {
        if (d_whitener)
            d_whitener->lower_target(change);
    }

private:
    static constexpr int first_samples = 4;

    //! Mean errors over the last 8 and the last 128 samples.
    struct Record {
        double brief, lasting;

        void add(double error)
        {
            brief += (error - brief) / 8;
            lasting += (error - lasting) / 128;
        }
    };

    struct Contest {
        bool open = false, leading = false;
        double usual_error = 0, samples = 0;
        double lead = 0; // samples for which the background learner has been the better
        Record main{}, background{};
    };

    void restart() override
    {
        d_given_norm = this->norm();
        d_proven = d_given_norm > 0;
        d_established = false;
        d_shortfall = 0;
        d_first = {};
        d_contest = {};
        d_flicker = {};
    }

    [[gnu::always_inline]] S predict(const S& x)
    {
        if (d_whitener)
            d_whitened = d_whitener->push(x);
        d_main.predict(d_whitened);
        if (d_contest.open)
            d_background.predict(d_whitened);
        d_output = (d_contest.leading ? d_background : d_main).output();
        return is_complex<S> ? d_output + d_flicker.predict(d_output) : d_output;
    }

    [[gnu::always_inline]] void learn(const S& desired, double energy, bool adapting)
    {
        const S target = d_whitener ? d_whitener->target(desired) : desired;
        d_error = (d_contest.leading ? d_background : d_main).error(target);
        const bool blind = d_blind > 0 && d_blind-- && d_whitened;
        if (!adapting || blind || !(energy > 0)) {
            d_contest.leading = false;
            return d_flicker.rest();
        }
        d_filled = std::min(d_filled + 1, d_taps);
        if (d_first.samples < first_samples)
            return begin(desired, energy);
        d_coloured = d_whitened ? 32768 : d_coloured - (d_coloured > 0);
        if (is_complex<S> && d_estimating)
            d_flicker.learn(d_output, desired - d_output);
        d_recent_error += (power(desired - d_main.output()) - d_recent_error) / 8;
        d_recent_desired += (power(desired) - d_recent_desired) / 8;
        if (d_coloured && !d_established) {
            d_shortfall += (d_recent_error - 0.02 * d_recent_desired - d_shortfall) / 1024;
            d_established = d_shortfall < 0 && d_main.age() > d_taps;
        }
        if (d_contest.open)
            return compete(target, energy);
        d_main.learn(target, energy);
        if (d_main.alarmed())
            challenge(energy, d_main.expected_error());
    }

    //! The first few errors give the scale of everything.
    void begin(const S& desired, double energy)
    {
        d_first.error += power(desired - d_output) / first_samples;
        d_first.desired += power(desired) / first_samples;
        d_first.samples += d_first.error > 0;
        // Given taps say nothing until the input has reached them all.
        if (d_given_norm > 0 && d_filled < d_taps)
            d_first = {};
        if (d_first.samples < first_samples)
            return;
        const double input = energy / d_filled,
                     channel = std::max(d_given_norm, d_first.desired / input);
        const bool useful = d_first.error < 0.25 * channel * input;
        d_main.clear((useful ? 0.9 : 0.1) * d_first.error);
        d_main.inflate_variance(channel,
                                (useful ? 0.1 : 1.01) * d_first.error / (channel * input));
    }

    void challenge(double energy, double usual_error)
    {
        const double input = energy / d_filled, unexplained = 2 * d_recent_error / input;
        const double channel =
            std::max(d_main.energy(), std::min(unexplained, 2 * d_recent_desired / input));
        if (d_main.age() < 128 + d_taps && d_recent_error > 0.25 * d_recent_desired &&
            !d_proven) // it has nothing to lose
            return d_main.inflate_variance(channel, unexplained / channel);
        d_background.assign(d_main);
        d_background.limit_noise(usual_error);
        d_background.inflate_variance(channel, unexplained / channel);
        const Record start{4 * usual_error, usual_error};
        d_contest = {true, false, usual_error, 0, 0, start, start};
        d_main.calm();
    }

    //! On coloured input, interference such as speech looks like echo for hundreds of
    //! samples. So there the background learner is judged on held taps, and must beat
    //! by a wide margin a main one that has done well, which sits the surge out.
    void compete(const S& target, double energy)
    {
        Contest& contest = d_contest;
        Record &main = contest.main, &rival = contest.background;
        const bool coloured = d_coloured > 0, guarded = coloured && d_established;
        const bool holding = guarded && d_recent_error > 0.003 * d_recent_desired;
        main.add(holding ? power(d_main.error(target)) : d_main.learn(target, energy));
        const double held_out = coloured ? d_background.held_out_error(target) : 0,
                     own = d_background.learn(target, energy);
        rival.add(coloured ? held_out : own);
        ++contest.samples;
        if (const double excess = std::min(main.lasting, rival.lasting) / (3 * main.brief);
            excess > 1 && !coloured && contest.samples > 16) {
            main.lasting /= excess; // a loud burst that has ended says nothing of either
            rival.lasting /= excess;
        }

        // An untried rival is worth the risk only if little else is being cancelled.
        const double margin = guarded ? 0.1 : 0.4;
        const bool surging = main.brief > 4 * contest.usual_error;
        const bool ahead = rival.brief < (contest.leading ? 1 : 0.9) * main.brief &&
                           (!coloured || rival.lasting < 1.5 * margin * main.lasting);
        contest.leading = surging && ahead && d_recent_error > 0.1 * d_recent_desired;

        contest.lead = rival.lasting < 0.7 * main.lasting ? contest.lead + 1 : 0;
        const double patience = 4 * d_taps + 512;
        const bool routed =
            surging && std::max(d_background.age(), contest.lead) > (guarded ? 256 : 64) &&
            rival.lasting < margin * main.lasting && rival.brief < margin * main.brief;
        const bool won = routed || contest.lead > patience;
        const bool over =
            contest.samples > 16 && main.brief < 1.5 * contest.usual_error &&
            main.lasting < std::max(2 * contest.usual_error, guarded ? 0 : rival.lasting);
        const bool late = contest.samples > patience && contest.lead == 0;
        if (won) {
            d_main.assign(d_background);
            d_proven = true;
            d_established = false;
            d_shortfall = d_recent_error;
        }
        if (won || over || (late && main.lasting < 4 * contest.usual_error) ||
            !std::isfinite(own)) {
            contest = {};
        } else if (late) { // noise that stays is accepted in time
            challenge(energy, 2 * contest.usual_error);
        } else if (d_background.alarmed() && d_background.age() > 16) {
            const double unexplained = rival.brief * d_filled / energy;
            d_background.inflate_variance(std::max(d_background.energy(), unexplained),
                                          unexplained / d_background.energy());
        }
    }

    Learner<S> d_main, d_background;
    std::optional<Whitener<S>> d_whitener;
    Flicker<S> d_flicker;
    Contest d_contest;
    const T* d_whitened = nullptr;
    S d_output = 0, d_predicted = 0, d_error = 0;
    const bool d_estimating; // every input sample has a target, so both can be filtered
    bool d_proven = false;
    bool d_established = false; // it has cancelled coloured input well
    double d_shortfall = 0;
    std::size_t d_blind = 0;
    std::size_t d_coloured = 0; // samples for which the input still counts as coloured
    double d_taps = 0, d_filled = 0, d_given_norm = 0, d_recent_error = 0,
           d_recent_desired = 0;
    struct {
        int samples;
        double error, desired;
    } d_first{};
};

} // namespace sparselms

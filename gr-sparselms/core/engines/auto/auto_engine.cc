#include "engines/auto/auto_engine.h"

namespace sparselms {

template <class S>
AutoEngine<S>::AutoEngine(const Settings& settings, std::unique_ptr<Regressor<S>> forward)
    : Engine<S>(settings, std::move(forward)), d_main(this->d_sections, true),
      d_background(this->d_sections, false),
      d_estimating(settings.structure() == Structure::filter ||
                   settings.structure() == Structure::estimator),
      d_taps(double(settings.total_taps()))
{
    if (d_estimating && this->input().time_domain())
        d_whitener.emplace(settings.num_taps());
}

template <class S>
S AutoEngine<S>::predict(const S& x)
{
    if (d_whitener)
        d_whitened = d_whitener->push(x);
    d_main.predict(d_whitened);
    if (d_contest.open)
        d_background.predict(d_whitened);
    d_output = (d_contest.leading ? d_background : d_main).output();
    return is_complex<S> ? d_output + d_flicker.predict(d_output) : d_output;
}

template <class S>
void AutoEngine<S>::learn(const S& desired, double energy, bool adapting)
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

template <class S>
std::size_t AutoEngine<S>::run(const Run<S>& run)
{
    Regressor<S>& input = this->input();
    const auto filter = [&](const S& x) {
        input.shift(x);
        input.mark();
        return predict(x);
    };
    return run_samples(run, filter,
                       [&](const S& d, const S&, double energy, bool adapting) {
                           learn(d, energy, adapting);
                       });
}

template <class S>
const S& AutoEngine<S>::filter()
{
    for (auto& section : this->d_sections)
        section.regressor().mark();
    return d_predicted = predict(this->input().newest());
}

template <class S>
void AutoEngine<S>::adapt(const S& error, double energy, bool adapting)
{
    learn(d_predicted + error, energy, adapting);
}

template <class S>
void AutoEngine<S>::skip(const S* x, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        this->input().push(x[i]);
        this->input().mark();
        if (d_whitener)
            d_whitened = d_whitener->push(x[i]);
        d_blind = Whitener<S>::length;
    }
}

template <class S>
std::complex<double> AutoEngine<S>::dc_step(const S&, const S& rotation, double samples)
{
    const T gain = T(1 / samples);
    const S change = d_whitened ? d_error * d_whitener->dc_step(gain) : d_error * gain;
    move_dc(change);
    return change * rotation;
}

template <class S>
void AutoEngine<S>::restart()
{
    d_given_norm = this->norm();
    d_proven = d_given_norm > 0;
    d_established = false;
    d_shortfall = 0;
    d_first = {};
    d_contest = {};
    d_flicker = {};
}

template <class S>
void AutoEngine<S>::reset()
{
    if (d_whitener)
        d_whitener->clear();
    d_whitened = nullptr;
    d_main.forget_input();
    d_filled = d_recent_error = d_recent_desired = 0;
    d_blind = d_coloured = 0;
}

//! The first few errors give the scale of everything.
template <class S>
void AutoEngine<S>::begin(const S& desired, double energy)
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

template <class S>
void AutoEngine<S>::challenge(double energy, double usual_error)
{
    const double input = energy / d_filled, unexplained = 2 * d_recent_error / input;
    const double channel =
        std::max(d_main.energy(), std::min(unexplained, 2 * d_recent_desired / input));
    if (d_main.age() < 128 + d_taps && d_recent_error > 0.25 * d_recent_desired &&
        !d_proven)
        return d_main.inflate_variance(channel,
                                       unexplained / channel); // it has nothing to lose
    d_background.assign(d_main);
    d_background.limit_noise(usual_error);
    d_background.inflate_variance(channel, unexplained / channel);
    const Record start{4 * usual_error, usual_error};
    d_contest = {true, false, usual_error, 0, 0, start, start};
    d_main.calm();
}

//! On coloured input, interference such as speech looks like echo for hundreds of samples.
//! So there the background learner is judged on taps that are held still, and must beat a
//! main learner that has done well, which sits the surge out, by a wide margin.
template <class S>
void AutoEngine<S>::compete(const S& target, double energy)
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

    // An untried background learner is worth the risk only if little else is being
    // cancelled.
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
    } else if (late) {
        challenge(energy, 2 * contest.usual_error); // noise that stays is accepted in time
    } else if (d_background.alarmed() && d_background.age() > 16) {
        const double unexplained = rival.brief * d_filled / energy;
        d_background.inflate_variance(std::max(d_background.energy(), unexplained),
                                      unexplained / d_background.energy());
    }
}

SPARSELMS_FOR_ALL_SAMPLES(AutoEngine);

} // namespace sparselms

#include "auto/self_tuner.h"

namespace sparselms {

template <class S>
SelfTuner<S>::SelfTuner(std::vector<Section<S>>& sections)
    : d_main(sections, true), d_challenger(sections, false)
{
    for (const auto& section : sections)
        d_taps += double(section.regressor().length());
    if (sections.size() == 1 && sections[0].layout().interleaved)
        d_whitener.emplace(sections[0].regressor().length());
}

template <class S>
void SelfTuner<S>::restart(double norm)
{
    d_given_norm = norm;
    d_proven = norm > 0;
    d_established = false;
    d_shortfall = 0;
    d_first = {};
    d_contest = {};
    d_flicker = {};
}

template <class S>
void SelfTuner<S>::forget_input()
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
void SelfTuner<S>::begin(const S& desired, double energy)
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
    d_main.doubt(channel, (useful ? 0.1 : 1.01) * d_first.error / (channel * input));
}

template <class S>
void SelfTuner<S>::challenge(double energy, double usual_error)
{
    const double input = energy / d_filled, unexplained = 2 * d_recent_error / input;
    const double channel =
        std::max(d_main.energy(), std::min(unexplained, 2 * d_recent_desired / input));
    if (d_main.age() < 128 + d_taps && d_recent_error > 0.25 * d_recent_desired &&
        !d_proven)
        return d_main.doubt(channel, unexplained / channel); // it has nothing to lose
    d_challenger.assign(d_main);
    d_challenger.limit_noise(usual_error);
    d_challenger.doubt(channel, unexplained / channel);
    const Record start{4 * usual_error, usual_error};
    d_contest = {true, false, usual_error, 0, 0, start, start};
    d_main.calm();
}

//! On coloured input, interference such as speech looks like echo for hundreds of samples.
//! So there the challenger is judged on taps that are held still, and must beat a main
//! learner that has done well, which sits the surge out, by a wide margin.
template <class S>
void SelfTuner<S>::compete(const S& target, double energy)
{
    Contest& contest = d_contest;
    Record &main = contest.main, &rival = contest.challenger;
    const bool wary = d_coloured > 0, guarded = wary && d_established;
    const bool holding = guarded && d_recent_error > 0.003 * d_recent_desired;
    main.add(holding ? power(d_main.error(target)) : d_main.learn(target, energy));
    const double held_out = wary ? d_challenger.held_out_error(target) : 0,
                 own = d_challenger.learn(target, energy);
    rival.add(wary ? held_out : own);
    ++contest.samples;
    if (const double excess = std::min(main.lasting, rival.lasting) / (3 * main.brief);
        excess > 1 && !wary && contest.samples > 16) {
        main.lasting /= excess; // a loud burst that has ended says nothing of either
        rival.lasting /= excess;
    }

    // An untried challenger is worth the risk only if little else is being cancelled.
    const double margin = guarded ? 0.1 : 0.4;
    const bool surging = main.brief > 4 * contest.usual_error;
    const bool ahead = rival.brief < (contest.leading ? 1 : 0.9) * main.brief &&
                       (!wary || rival.lasting < 1.5 * margin * main.lasting);
    contest.leading = surging && ahead && d_recent_error > 0.1 * d_recent_desired;

    contest.lead = rival.lasting < 0.7 * main.lasting ? contest.lead + 1 : 0;
    const double patience = 4 * d_taps + 512;
    const bool routed =
        surging && std::max(d_challenger.age(), contest.lead) > (guarded ? 256 : 64) &&
        rival.lasting < margin * main.lasting && rival.brief < margin * main.brief;
    const bool won = routed || contest.lead > patience;
    const bool over =
        contest.samples > 16 && main.brief < 1.5 * contest.usual_error &&
        main.lasting < std::max(2 * contest.usual_error, guarded ? 0 : rival.lasting);
    const bool late = contest.samples > patience && contest.lead == 0;
    if (won) {
        d_main.assign(d_challenger);
        d_proven = true;
        d_established = false;
        d_shortfall = d_recent_error;
    }
    if (won || over || (late && main.lasting < 4 * contest.usual_error) ||
        !std::isfinite(own)) {
        contest = {};
    } else if (late) {
        challenge(energy, 2 * contest.usual_error); // noise that stays is accepted in time
    } else if (d_challenger.alarmed() && d_challenger.age() > 16) {
        const double unexplained = rival.brief * d_filled / energy;
        d_challenger.doubt(std::max(d_challenger.energy(), unexplained),
                           unexplained / d_challenger.energy());
    }
}

SPARSELMS_FOR_ALL_SAMPLES(SelfTuner);

} // namespace sparselms

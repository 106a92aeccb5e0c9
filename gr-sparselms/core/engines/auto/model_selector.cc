#include "engines/auto/model_selector.h"

namespace sparselms {

std::size_t ModelSelector::select(double redundancy, double colour)
{
    follow_errors();
    if (!loud() || d_echo == Echo::absent) {
        d_trusted = d_selected;
        d_quiet_colour = d_time > tuning::long_term ? colour : 1; // or it is echo
    }
    std::size_t best = d_selected;
    double most = 1;
    for (std::size_t k = 0; k < count; ++k)
        if (entered(k) && k != d_selected)
            if (const double share = compare(k, redundancy, colour); share > most) {
                most = share;
                best = k;
            }
    for (Entry& entry : d_entries)
        entry.plain.sum = entry.plain.apart = entry.whitened.sum = entry.whitened.apart = 0;

    // A close win over adapting taps does not tell which of the held ones are best.
    const bool any_held = !held(d_selected) && held(best) && best != none &&
                          d_entries[best].close >= patience() &&
                          (best != kalman || d_quiet_colour == 1);
    return any_held && held(d_best_held) && d_best_held != none ? d_best_held : best;
}

//! The log likelihood ratio of k to the selected taps in this round. Its errors count
//! `bias` times, and it must gain this `share` of the power by which it differs.
double ModelSelector::evidence(std::size_t k, Errors Entry::* kind, double bias,
                               double share) const
{
    const Errors &own = d_entries[k].*kind, &other = d_entries[d_selected].*kind;
    const double typical = std::sqrt(bias * other.recent) * std::sqrt(own.recent),
                 least = k == none || d_selected == none ? d_target / 2 : 0; // for pauses
    return d_nats * (other.sum - bias * (own.sum + share * own.apart)) /
           (std::max(typical, least) + 1e-300);
}

double ModelSelector::compare(std::size_t k, double redundancy, double colour)
{
    Entry &entry = d_entries[k], &current = d_entries[d_selected];
    const auto trusted = [&](std::size_t i) {
        return i == d_trusted || (i == kept && d_echo != Echo::absent);
    };
    const bool suspect = loud() && trusted(d_selected) && !trusted(k),
               returning = loud() && trusted(k) && !trusted(d_selected),
               harm = k == none || d_selected == none;
    const double bias = entry.bias / current.bias,
                 worth = std::max({redundancy, std::min(colour, tuning::loud),
                                   std::min(d_quiet_colour, tuning::colour_worth)}),
                 margin = std::max(d_quiet_colour,
                                   redundancy > tuning::coloured || d_echo == Echo::absent
                                       ? std::sqrt(std::max(loudness(), tuning::outclassed))
                                       : tuning::white_margin),
                 most_margin = std::max(tuning::most_margin, colour);
    entry.clear +=
        evidence(k, &Entry::plain,
                 k == none || returning ? bias : std::min(bias * margin, most_margin), 0) /
        (suspect || k == none ? std::min(power(worth), tuning::most_worth) : worth);
    entry.clear = std::max(entry.clear, 0.0);
    entry.gaining = entry.clear > 0 ? entry.gaining + round : 0;
    if (k == none)
        return entry.clear / patience();

    // The Kalman filter is made for a loud error. Where the noise is always coloured, as in
    // a room, it is also favoured among held taps, since it goes on learning.
    const bool both_held = held(k) && held(d_selected), room = d_quiet_colour > 1;
    if (!suspect || (k == kalman && (room || !both_held))) {
        const double share =
            tuning::prediction_share * (both_held ? (d_selected == kalman) - (k == kalman)
                                                  : held(d_selected) - held(k));
        entry.close +=
            colour > 1 && !both_held && !harm
                ? evidence(k, &Entry::whitened, std::sqrt(bias), share) /
                      tuning::whitened_worth
                : evidence(k, &Entry::plain, bias, both_held && room && !harm ? share : 0) /
                      worth;
        entry.close = std::clamp(entry.close, 0.0, patience());
    }
    if (entry.close >= patience() && entry.usual < tuning::outclassed * current.usual)
        return std::max(1 + current.long_error / (current.long_error + entry.long_error),
                        entry.clear / tuning::clear_evidence);
    return entry.clear / tuning::clear_evidence;
}

void ModelSelector::follow_errors()
{
    d_time += round;
    const auto step = [&](double span) { return 1 / std::min(d_time, span); };
    const auto follow = [](double& mean, double sum, double step) {
        mean += (sum - round * mean) * step;
    };
    const double recent = step(tuning::recent), lasting = step(tuning::lasting),
                 usual = step(tuning::usual),
                 slow = step(std::min(tuning::long_term, tuning::recent + d_time / 4));
    for (Entry& entry : d_entries) {
        follow(entry.plain.recent, entry.plain.sum, recent);
        follow(entry.whitened.recent, entry.whitened.sum, recent);
        follow(entry.lasting, entry.plain.sum, lasting);
        follow(entry.usual, entry.plain.sum, usual);
    }
    const Entry& current = d_entries[d_selected];
    const double weight = 1 / (current.lasting + 1e-300);
    for (Entry& entry : d_entries)
        follow(entry.long_error, std::min(entry.plain.sum * weight, 1e2), slow);
    follow(d_usual, current.plain.sum, usual);
    follow(d_target, d_entries[none].plain.sum, step(d_memory));
    const double level = std::max(current.lasting, d_usual);
    d_floor = d_floor > 0 && d_time > tuning::usual ? std::min(d_floor, level) : level;

    d_best_held = d_selected;
    double least = tuning::most_margin * current.long_error;
    for (std::size_t k = 0; !held(d_selected) && held(k); ++k)
        if (entered(k) && long_error(k) < least)
            least = long_error(d_best_held = k);
}

} // namespace sparselms

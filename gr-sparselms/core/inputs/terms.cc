#include "inputs/terms.h"

namespace sparselms {
namespace {

//! Each power's row, and the image's, has this share of the amplitude of the one before.
//! They carry less of d, and their peaks are high.
constexpr double taper = 0.5;

// Ratios of powers.

//! A sample this far above the level raises it at once, to this far below the sample.
constexpr double highest_peak = 24, highest_linear_peak = 256, usual_peak = 4;
//! After so many samples the level becomes their mean, if it is off by this much.
constexpr std::uint64_t first_review = 8, last_review = 64;
constexpr double slack = 2;
//! It is lowered when no stretch of this length has come this near to it, for this long.
constexpr std::uint64_t stretch = 256, patience = 32768;
constexpr double quiet = 20;
//! Taps outlast a rise of up to this, from a level that has stood for this long. After any
//! other, only linear taps do, if they stand this far above the error.
constexpr double mild_rise = 16, significant = 10;
constexpr std::uint64_t settled = 1024;
//! So many samples in a stretch that would need a steeper rise are glitches, and their
//! powers are clipped.
constexpr int most_spikes = 2;

} // namespace

template <class S>
Terms<S>::Terms(const Settings& settings)
    : d_length(settings.num_taps()), d_terms(settings.terms()), d_width(settings.rows()),
      d_image(settings.flag("image")),
      d_highest(d_powers > 1 ? highest_peak : highest_linear_peak),
      d_levels(settings.inputs()), d_rows(d_width * tick_length),
      d_history(d_length * d_levels.size()), d_trusted(d_length * d_width)
{
    // L_p of order alpha at unit norm. Real signals have half the degrees of freedom.
    const double alpha = is_complex<S> ? 1 : 0.5;
    double first = 1;
    for (std::size_t p = 0; p < d_powers; ++p) {
        d_polynomials[p][0] = first;
        for (std::size_t q = 1; q <= p; ++q)
            d_polynomials[p][q] = -d_polynomials[p][q - 1] * alpha * double(p + 1 - q) /
                                  (double(q) * (alpha + double(q)));
        first *= taper * std::sqrt((alpha + double(p + 1)) / double(p + 1));
    }
}

template <class S>
void Terms<S>::clear()
{
    std::fill(d_levels.begin(), d_levels.end(), Level{});
    d_seen = 0;
}

template <class S>
bool Terms<S>::suits(Level& level, double power) const
{
    const bool spike = level.steady >= settled && level.spikes < most_spikes &&
                       power > usual_peak * mild_rise * level.power;
    if (level.wanted == level.power && std::isfinite(power) &&
        power > d_highest * level.power && !spike)
        level.wanted = level.age ? power / usual_peak : power;
    return level.wanted == level.power;
}

template <class S>
void Terms<S>::observe(Level& level, double power, bool cancelling) const
{
    if (level.power == 0)
        return;
    level.sum += power;
    level.spikes += power > d_highest * level.power;
    ++level.steady;
    if (++level.age == first_review || level.age == last_review) {
        const double mean = level.sum / double(level.age);
        if (std::max(mean / level.power, level.power / mean) > slack)
            level.wanted = mean;
    }
    if (level.age % stretch)
        return;
    level.spikes = 0;
    const double mean = std::exchange(level.sum, 0) / stretch;
    if (quiet * mean > level.power) {
        level.loudest = level.quiet = 0;
    } else if (cancelling && mean > 0) {
        level.loudest = std::max(level.loudest, mean);
        if ((level.quiet += stretch) >= patience)
            level.wanted = level.loudest;
    }
}

template <class S>
std::size_t Terms<S>::expand(const S* inputs, std::size_t count, bool cancelling)
{
    const std::size_t width = d_levels.size();
    for (std::size_t k = 0; k < count; ++k, inputs += width) {
        bool suited = true;
        for (std::size_t i = 0; i < width; ++i)
            suited &= suits(d_levels[i], power(inputs[i]));
        if (!suited)
            return k;
        expand_frame(inputs, &d_rows[k * d_width]);
        S* copy = d_history.append(inputs, width);
        for (std::size_t i = 0; i < width; ++i) {
            copy[i] = is_finite(copy[i]) ? copy[i] : 0;
            observe(d_levels[i], power(copy[i]), cancelling);
        }
        d_end = copy + width;
        d_seen += d_seen < d_length;
    }
    return count;
}

template <class S>
void Terms<S>::expand_frame(const S* inputs, S* rows) const
{
    for (const Level& level : d_levels) {
        const Wide<S> z = Wide<S>(*inputs++) * level.gain;
        const double u = std::min(power(z), highest_peak);
        for (std::size_t p = 0; p < d_powers; ++p) {
            double sum = d_polynomials[p][p];
            for (std::size_t q = p; q-- > 0;)
                sum = sum * u + d_polynomials[p][q];
            *rows++ = narrow<S>(z * sum);
        }
        if (d_image)
            *rows++ = narrow<S>(taper * conjugate(z));
    }
}

template <class S>
const S* Terms<S>::past_rows(std::size_t k)
{
    expand_frame(d_end - (d_seen - k) * d_levels.size(), d_rows.data());
    return d_rows.data();
}

template <class S>
Numbers& Terms<S>::engine_taps(const Numbers& taps) const
{
    Numbers& own = d_engines;
    for (std::size_t i = 0; i < d_levels.size(); ++i) {
        const double amplitude = std::sqrt(d_levels[i].power);
        for (std::size_t q = d_powers; q-- > 0;) {
            const double scale = std::pow(amplitude, double(2 * q + 1));
            for (std::size_t lag = 0; lag < d_length; ++lag) {
                auto rest = scale * taps[place(lag, i, q)];
                for (std::size_t p = q + 1; p < d_powers; ++p)
                    rest -= d_polynomials[p][q] * own[place(lag, i, p)];
                own[place(lag, i, q)] = rest / d_polynomials[q][q];
            }
        }
        for (std::size_t lag = 0; d_image && lag < d_length; ++lag)
            own[place(lag, i, d_powers)] =
                amplitude / taper * taps[place(lag, i, d_powers)];
    }
    // As the engine will hold them, so that taps which have not moved come back the same.
    for (auto& tap : own)
        tap = narrow<S>(tap);
    return own;
}

template <class S>
const Numbers& Terms<S>::adopt(const Numbers& taps)
{
    d_trusted = taps;
    d_trusted.resize(d_length * d_width);
    return engine_taps(d_trusted);
}

template <class S>
const Numbers& Terms<S>::users_taps(const Numbers& taps) const
{
    Numbers &result = d_users = d_trusted, &change = engine_taps(d_trusted);
    for (std::size_t k = 0; k < change.size(); ++k)
        change[k] = is_finite(change[k]) ? taps[k] - change[k] : 0;
    for (std::size_t i = 0; i < d_levels.size(); ++i) {
        for (std::size_t q = 0; q < d_powers; ++q) {
            const double scale = std::pow(d_levels[i].gain, double(2 * q + 1));
            for (std::size_t lag = 0; lag < d_length; ++lag)
                for (std::size_t p = q; p < d_powers; ++p)
                    result[place(lag, i, q)] +=
                        scale * d_polynomials[p][q] * change[place(lag, i, p)];
        }
        for (std::size_t lag = 0; d_image && lag < d_length; ++lag)
            result[place(lag, i, d_powers)] +=
                d_levels[i].gain * taper * change[place(lag, i, d_powers)];
    }
    for (auto& tap : result) // beyond the range of double
        tap = is_finite(tap) ? tap : 0;
    return result;
}

template <class S>
bool Terms<S>::opening() const
{
    return std::all_of(d_levels.begin(), d_levels.end(),
                       [](const Level& level) { return level.age <= last_review; });
}

template <class S>
const Numbers& Terms<S>::relevel(const Numbers& taps, double error)
{
    users_taps(taps);
    Numbers& kept = d_users;
    for (std::size_t i = 0; i < d_levels.size(); ++i) {
        Level& level = d_levels[i];
        const bool moves = level.wanted != level.power;
        if (!moves && !opening())
            continue;
        double linear = 0;
        for (std::size_t lag = 0; lag < d_length; ++lag)
            linear += power(taps[place(lag, i, 0)]);
        const bool whole = error == 0 || (level.steady >= settled &&
                                          level.wanted < mild_rise * level.power),
                   only_linear = level.age > last_review && linear > significant * error;
        for (std::size_t lag = 0; lag < d_length; ++lag)
            for (std::size_t term = 0; term < d_terms; ++term) {
                const std::size_t k = place(lag, i, term);
                if (!whole)
                    kept[k] = !only_linear       ? d_trusted[k]
                              : term == 0        ? level.gain * taps[k]
                              : term == d_powers ? kept[k]
                                                 : 0;
                else if (level.wanted < level.power)
                    d_trusted[k] = kept[k];
            }
        if (!moves)
            continue;
        level.power = level.wanted;
        level.gain = 1 / std::sqrt(level.power);
        level.loudest = level.steady = level.quiet = 0;
    }
    return engine_taps(kept);
}

SPARSELMS_FOR_ALL_SAMPLES(Terms);

} // namespace sparselms

#include "trackers/clock_tracker.h"

#include "base/trace.h"

#include <utility>

namespace sparselms {
namespace {

//! A block is this long, or a quarter of the taps' length.
constexpr std::size_t shortest_block = 1024;
//! The most blocks in half of a span.
constexpr std::size_t longest_span = 64;
//! It follows a little more than it promises.
constexpr double most_drift = 600e-6;
//! In standard deviations: of a drift that x is first resampled for, of a measurement that
//! is believed only if the next agrees, and of a timing drift that a shorter span would
//! show too.
constexpr double waking = 5, likely = 3.5, sure = 10;
//! The drift's variance grows by this share at each span, and a correction may fall short
//! by this share.
constexpr double wander = 0.1, shortfall = 0.15;
//! No band counts as clearer than this share of the whole echo, or of the whole error.
constexpr double least_of_echo = 1e-9, least_of_error = 0.03;
//! Overlapping bins and the window leave this share of a band's bins independent.
constexpr double independent = 0.5;
//! A band with no echo seldom shows more precision than this.
constexpr double chance = 6;
//! A span waits for a block with this much in all, so that it does not grow in silence.
constexpr double least_precision = 25;

//! The difference of two phases, whose magnitudes are their precisions, in the same form.
std::complex<double> difference(std::complex<double> a, std::complex<double> b)
{
    return a * std::conj(b) / (std::abs(a) + std::abs(b) + 1e-300);
}

} // namespace

ClockTracker::ClockTracker(std::size_t length, std::size_t width, bool complex)
    : d_length(length), d_block(std::max(shortest_block, power_of_two(length / 4))),
      d_complex(complex), d_log(length, width, d_block), d_matrix(length, width),
      d_echo(d_block + tick_length), d_fft(d_block), d_variance(power(most_drift))
{
    d_matrix.reserve(d_echo.size());
    for (std::size_t i = 0; i < d_block; ++i)
        d_window.push_back(power(std::sin(pi * (double(i) + 0.5) / double(d_block))));
}

void ClockTracker::resume(double drift)
{
    d_estimate = d_drift = std::clamp(drift, -most_drift, most_drift);
}

void ClockTracker::forget_channel()
{
    d_halves = {};
    d_blocks = 0;
    d_span = 1;
    d_doubt = d_pause = 0;
    d_log.begin_block();
}

void ClockTracker::measure()
{
    const auto spectrum = [&](const Numbers& z) {
        return d_fft.forward(d_block, [&](std::size_t i) {
            return d_window[i] * z[z.size() - d_block + i];
        });
    };
    d_log.filter(d_matrix, d_echo);
    std::copy_n(spectrum(d_echo), d_block, d_echo.begin());
    const auto* received = spectrum(d_log.targets());

    // A real signal has all in the positive frequencies.
    const std::size_t bins = d_block / bands / (d_complex ? 1 : 2);
    Phases phases{};
    std::array<double, bands> explained{}, left{};
    double floor = 0;
    for (std::size_t b = 0; b < bands; ++b) {
        double own = 0, all = 0;
        for (std::size_t k = 0; k < bins; ++k) {
            const std::size_t m = (b * bins + k + (d_complex ? d_block / 2 : 0)) % d_block;
            phases[b] += received[m] * std::conj(d_echo[m]);
            own += power(d_echo[m]);
            all += power(received[m]);
        }
        explained[b] = own > 0 ? power(phases[b] / std::sqrt(own)) : 0;
        left[b] = std::max(all - explained[b], 0.0);
        floor += (least_of_echo * explained[b] + least_of_error * left[b]) / bands;
    }

    Phases& sums = d_halves[d_blocks >= d_span];
    double all = 0;
    for (std::size_t b = 0; b < bands; ++b) {
        const double precision =
            2 * independent * double(bins) * explained[b] / (left[b] + floor) - chance;
        phases[b] = precision > 0 && std::isfinite(precision)
                        ? std::polar(precision, std::arg(phases[b]))
                        : 0;
        all += std::abs(phases[b]);
    }
    if (d_blocks == 0 && all < least_precision)
        return;
    ++d_blocks;
    for (std::size_t b = 0; b < bands; ++b)
        sums[b] += phases[b];
}

//! Fits a line to the bands' phase changes from one half to the other.
ClockTracker::Shift ClockTracker::find_shift() const
{
    Phases changes;
    std::array<double, bands> frequency;
    double total = 0, centre = 0;
    for (std::size_t b = 0; b < bands; ++b) {
        changes[b] = difference(d_halves[1][b], d_halves[0][b]);
        frequency[b] = (d_complex ? 2 * pi : pi) * (double(b) + 0.5) / bands;
        total += std::abs(changes[b]);
        centre += d_complex ? std::abs(changes[b]) * frequency[b] : 0;
    }
    if (!(total > 0))
        return {0, INFINITY};
    double spread = 0;
    for (std::size_t b = 0; b < bands; ++b)
        spread += std::abs(changes[b]) * power(frequency[b] -= centre / total);

    if (!(spread > 1e-6 * total))
        return {0, INFINITY};

    const auto match = [&](double samples) {
        std::complex<double> sum;
        for (std::size_t b = 0; b < bands; ++b)
            sum += changes[b] * std::polar(1.0, -frequency[b] * samples);
        return d_complex ? sum : std::max(sum.real(), 0.0);
    };
    const double range = std::min(2 * most_drift * double(d_span * d_block), bands / 4.0);
    double samples = 0, best = std::abs(match(0));
    for (double trial = 0.25; trial < range; trial += 0.25)
        for (const double own : {trial, -trial})
            if (const double size = std::abs(match(own)); size > best) {
                best = size;
                samples = own;
            }
    double scatter = 0;
    for (int step = 0; step < 3; ++step) {
        const double phase = std::arg(match(samples));
        double slope = scatter = 0;
        for (std::size_t b = 0; b < bands; ++b) {
            const double weight = std::abs(changes[b]),
                         error = std::arg(changes[b] *
                                          std::polar(1.0, -phase - frequency[b] * samples));
            slope += weight * frequency[b] * error;
            scatter += power(weight * frequency[b] * error);
        }
        samples += slope / spread;
    }
    // Bands that disagree show a channel that changes in other ways.
    return {samples, std::max(1.0, scatter / spread) / spread};
}

//! A Kalman filter of the drift, which jumps when two spans in a row say so.
void ClockTracker::update_drift()
{
    const Shift shift = find_shift();
    const double time = double(d_span * d_block), variance = shift.variance / power(time),
                 surprise = d_drift + shift.samples / time - d_estimate,
                 score = std::abs(surprise) / std::sqrt(variance + d_variance);
    const bool suspect = score > likely;
    // One span alone may show a new channel, so it takes two to start the resampler.
    bool foreseen = !suspect && d_estimate != 0;
    if (!suspect && std::isfinite(variance)) {
        const double gain = d_variance / (d_variance + variance);
        d_estimate += gain * surprise;
        d_variance *= (1 - gain) * (d_drift ? 1 + wander : 1);
    } else if (suspect && surprise * d_doubt > 0) {
        trace::event("clock", "the drift has jumped");
        d_estimate += surprise;
        d_variance = variance;
        foreseen = true;
        d_age = 0;
    }
    d_doubt = suspect ? surprise : 0;
    d_estimate = std::clamp(d_estimate, -most_drift, most_drift);
    trace::value("clock drift, ppm", "estimate", 1e6 * d_estimate);
    const double before = d_drift;
    if (d_drift || (foreseen && power(d_estimate) > power(waking) * d_variance))
        d_drift = d_estimate;
    d_variance += power(shortfall * (d_drift - before));

    if (power(shift.samples) > power(sure) * shift.variance)
        d_span = std::max<std::size_t>(d_span / 2, 1);
    else if (!suspect)
        d_span = std::min(2 * d_span, longest_span);
    d_halves = {};
    d_blocks = 0;
    d_pause = d_drift != before ? (d_length + d_block * 3 / 4) / d_block : 0;
}

} // namespace sparselms

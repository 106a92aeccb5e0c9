#include "trackers/cfo_search.h"

#include <array>
#include <utility>

namespace sparselms {
namespace {

//! A block is judged in this many parts.
constexpr std::size_t parts = 16;
//! x pauses at this share of its power.
constexpr double pause = 0.01;
//! x sweeps if its frequency moves the same way from part to part, but for this many times.
constexpr int most_returns = 2;
//! It has a frequency in a part if its samples are this alike.
constexpr double least_alike = 0.9;
//! In radians a sample; and in radians a block while x sweeps.
constexpr double widest_search = 0.1, search_on_sweeps = 4 * pi;
//! The echo must show by this many nats.
constexpr double least_evidence = 25;
//! Narrow signals reach that by chance, so the parts' phases must also scatter less than
//! this, in square radians. Only a block of this length shows that there is no echo.
constexpr double most_scatter = 0.3;
constexpr std::size_t long_block = 2048;
//! A steady rotation is believed at this many standard deviations.
constexpr double least_score = 6;
//! The phase wanders if a phase for each part leaves this share of the error that no
//! rotation leaves, and at most this many times the filter's own.
constexpr double wandering = 0.6, most_error = 2;
//! It rests for this many of its longest blocks, or until the error's share has risen this
//! many times.
constexpr std::size_t rest_blocks = 16;
constexpr double disturbance = 2;
//! Of d: rounding leaves no less.
constexpr double least_error = 1e-12;

} // namespace

CfoSearch::CfoSearch(std::size_t length, std::size_t width, Background& background)
    : d_log(length, width, std::max(longest_block, length + tick_length)),
      d_snapshot(length, width, longest_block), d_matrix(length, width),
      d_job(background, [this] { d_reading = d_range > 0 ? find_offset() : Reading{}; })
{
}

void CfoSearch::restart()
{
    d_job.cancel();
    d_block = shortest_block;
    d_log.hold({});
    d_rest = std::min(d_rest, d_log.length());
}

//! It listens for a filter length before it begins again.
void CfoSearch::rest(double error_share)
{
    d_rest -= std::min(d_rest, tick_length);
    if (d_rest == 0 || !(error_share < disturbance * d_error_share))
        restart();
    if (d_rest == 0)
        d_log.begin_block();
}

CfoSearch::Event CfoSearch::review()
{
    const std::size_t size = d_log.size(), earlier = size - std::min(size, tick_length);
    double input = 0;
    for (std::size_t t = earlier; t < size; ++t)
        input += d_log.targets()[t] != 0.0 ? power(d_log.input(t)) : 0;
    const double usual = earlier ? d_input * tick_length / double(earlier) : input;
    d_input += input;
    if (d_log.holding() && d_input == 0)
        return Event::silence;
    const bool paused = input < pause * usual;
    if (!d_log.holding() || pause * input > usual || (paused && earlier == tick_length)) {
        d_block = shortest_block;
        return Event::start;
    }
    return paused || size >= d_block ? Event::end : Event::none;
}

void CfoSearch::begin_search(double error_share)
{
    const bool swept = sweeps();
    d_sweeping = std::exchange(d_swept, swept) && swept
                     ? 3 * longest_block
                     : d_sweeping - std::int64_t(d_log.size());
    d_range = swept || (sweeping() && d_log.size() != longest_block) ? 0
              : sweeping() ? search_on_sweeps / double(d_block)
                           : widest_search;
    d_snapshot = d_log;
    d_snapshot_share = error_share;
    d_block =
        d_block >= (error_share > 0.5 && !sweeping() ? 2 * long_block : longest_block) ||
                d_log.size() < d_block
            ? shortest_block
            : 2 * d_block;
    d_job.start();
}

CfoSearch::Reading CfoSearch::collect()
{
    if (!d_job.collect())
        return {};
    if (d_snapshot.size() == longest_block && !sweeping() && d_snapshot_share < 0.5 &&
        !d_reading.no_echo)
        d_rest = rest_blocks * longest_block;
    return d_reading;
}

bool CfoSearch::sweeps() const
{
    const std::size_t each = d_log.size() / parts;
    std::complex<double> last;
    int rises = 0, falls = 0;
    for (std::size_t k = 0; k < parts; ++k) {
        std::complex<double> lag;
        double energy = 0;
        for (std::size_t t = k * each + 1; t < (k + 1) * each; ++t) {
            lag += d_log.input(t) * std::conj(d_log.input(t - 1));
            energy += power(d_log.input(t));
        }
        lag *= std::abs(lag) > least_alike * energy;
        const double step = std::arg(lag * std::conj(std::exchange(last, lag)));
        rises += k && step > 1e-6;
        falls += k && step < -1e-6;
    }
    return std::max(rises, falls) >= int(parts) - 1 - most_returns;
}

//! In the background.
CfoSearch::Reading CfoSearch::find_offset()
{
    // Sums of a few samples lose nothing within the range.
    constexpr std::size_t group = tick_length / parts;
    d_snapshot.filter(d_matrix, d_echo);
    const Numbers &echo = d_echo, &d = d_snapshot.targets();
    const std::size_t each = d.size() / group / parts;
    Numbers products(each * parts);
    std::array<double, parts> energies{};
    double all = 0, energy = 0;
    for (std::size_t t = 0; t < products.size() * group; ++t) {
        products[t / group] += d[t] * std::conj(echo[t]);
        energies[t / group / each] += power(echo[t]);
        all += power(d[t]);
        energy += power(echo[t]);
    }
    const std::size_t size = power_of_two(std::max(4 * products.size(), tick_length));
    Fft& fft = d_ffts.try_emplace(size, size).first->second;
    const auto* lines =
        fft.forward(products.size(), [&](std::size_t i) { return products[i]; });
    const double spacing = 2 * pi / double(fft.size() * group);
    const auto line = [&](std::ptrdiff_t m) {
        return power(lines[std::size_t(m) & (fft.size() - 1)] / std::sqrt(energy));
    };
    std::ptrdiff_t top = 0;
    for (auto reach = std::ptrdiff_t(d_range / spacing), m = -reach; m <= reach; ++m)
        top = line(m) > line(top) ? m : top;
    const Reading unseen{false, d.size() >= long_block};
    const double still = std::max(
        all - power(std::max(lines[0].real(), 0.0) / std::sqrt(energy)), least_error * all);
    if (!(line(top) / all * double(d.size()) > least_evidence))
        return unseen;

    // A line through the parts' phases gives the rest, and their scatter says how well.
    std::array<std::complex<double>, parts> sums{};
    std::complex<double> total;
    const auto step = std::polar(1.0, -spacing * double(top) * group);
    std::complex<double> back = 1;
    for (std::size_t i = 0; i < products.size(); ++i, back *= step)
        sums[i / each] += products[i] * back;
    double centre = 0, explained = 0;
    for (std::size_t k = 0; k < parts; ++k) {
        total += sums[k];
        centre += energies[k] / energy * double(k);
        explained += std::abs(sums[k]) / std::sqrt(energy);
    }
    double spread = 0, product = 0, squares = 0, effective = 0;
    for (std::size_t k = 0; k < parts; ++k) {
        const double weight = energies[k] / energy, time = double(k) - centre,
                     phase = std::arg(sums[k] * std::conj(total));
        spread += weight * time * time;
        product += weight * time * phase;
        squares += weight * phase * phase;
        effective += weight * weight;
    }
    const double freedom = 1 / effective - 2, slope = product / spread,
                 scatter = std::max(squares - slope * product, least_error),
                 advance = spacing * double(top) * double(each * group) + slope,
                 score = std::abs(advance) * std::sqrt(spread * freedom / scatter);
    const double left = std::max(all - power(explained), least_error * all);
    const bool fitting = left < most_error * d_snapshot_share * all;
    const bool steady = freedom > 3 && scatter < most_scatter * freedom * effective;
    if (steady && score > least_score)
        return {true, false, advance / double(each * group)};
    if (fitting && left < wandering * still)
        return {true};
    return steady ? Reading{} : unseen;
}

} // namespace sparselms

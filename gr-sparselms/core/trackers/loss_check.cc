#include "trackers/loss_check.h"

#include "base/convolution_matrix.h"
#include "trackers/remove_mean.h"

#include <numeric>

namespace sparselms {
namespace {

//! The window grows this many times while it shows too little.
constexpr std::size_t first_window = 256, growth = 4, last_window = 16384;
//! Chance reaches about the logarithm of the number of taps.
constexpr double least_nats = 25;
//! The echo has gone if it does not show, though it would at this share of its strength.
constexpr double weakest_echo = 0.25;
//! A shift must leave this share of what none leaves, or explain this many times more.
constexpr double better_error = 0.7, better_share = 3;
//! Taps that explain less than this share of what one tap does are not the channel's.
constexpr double chance_match = 0.95;
//! A longer shift is tried only once the echo has gone, since it holds the stream up.
constexpr std::int64_t near = 1024;

} // namespace

bool LossCheck::Match::significant() const
{
    return std::max(shares[0], shares[1]) * samples > least_nats;
}

LossCheck::LossCheck(Channel channel, std::vector<std::int64_t> shifts)
    : d_channel(std::move(channel)), d_shifts(std::move(shifts)), d_window(first_window)
{
    std::sort(d_shifts.begin(), d_shifts.end(),
              [](auto a, auto b) { return std::abs(a) < std::abs(b); });
}

LossCheck::Read LossCheck::match(const Reader& read, std::int64_t shift,
                                 Match& result) const
{
    Numbers x, d, echo;
    if (const Read outcome = read(shift, d_window, x, d); outcome != Read::done)
        return outcome;
    remove_mean(x);
    remove_mean(d);
    for (std::size_t t = 0; t < d.size(); ++t)
        d[t] *= std::polar(1.0, -d_channel.carrier * double(t));
    const std::size_t width = d_channel.inputs, taps = d_channel.taps.size(),
                      length = taps / width;
    ConvolutionMatrix matrix(length, width);
    matrix.assign(d.size(), [&](std::size_t i) { return x[i]; });
    std::vector<double> energies(width);
    for (std::size_t i = 0; i < x.size(); ++i)
        energies[width - 1 - i % width] +=
            power(x[i]) * double(d.size() * width) / double(x.size());
    const auto share = [all = real_dot(d, d)](std::complex<double> product, double energy) {
        const double own = power(product) / energy / all;
        return std::isfinite(own) ? std::min(own, 1.0) : 0;
    };

    matrix.multiply(d_channel.taps.data(), echo);
    remove_mean(echo);
    std::complex<double> product;
    for (std::size_t t = 0; t < d.size(); ++t)
        product += d[t] * std::conj(echo[t]);
    result.shares = {share(product, real_dot(echo, echo)), 0};
    const auto* products = matrix.correlate([&](std::size_t t) { return d[t]; });
    for (std::size_t i = 0; i < taps; ++i)
        result.shares[1] =
            std::max(result.shares[1], share(products[i], energies[i % width]));

    // Unrelated signals match the better by chance, the more their spectra overlap.
    const Spectra<double> spectra(first_window / 2);
    auto bins = spectra.zeros();
    Reals sent(spectra.size()), received(sent);
    for (std::size_t first = 0; first < d.size(); first += sent.size())
        for (std::size_t lane = 0; lane <= width; ++lane) {
            spectra.forward(bins, 0, sent.size(), [&](std::size_t t) {
                return lane < width ? x[in_lane(first + t + length / 2, lane, width)]
                                    : d[first + t];
            });
            for (std::size_t m = 0; m < sent.size(); ++m)
                (lane < width ? sent : received)[m] +=
                    power(bins[spectra.offset(m)]) +
                    power(bins[spectra.offset(m) + spectra.lanes()]);
        }
    const auto total = [](const auto& powers) {
        return std::accumulate(powers.begin(), powers.end(), 0.0);
    };
    const double overlap =
        double(sent.size()) *
        std::inner_product(sent.begin(), sent.end(), received.begin(), 0.0) / total(sent) /
        total(received);
    result.samples = overlap > 0 ? (d_channel.complex ? 1 : 0.5) * double(d.size()) /
                                       std::max(overlap, 1.0)
                                 : 0;
    return Read::done;
}

//! A decimator rounds its tags' places, so the shifts beside it are tried too.
LossCheck::Read LossCheck::try_shift(const Reader& read, std::int64_t shift,
                                     std::optional<std::int64_t>& confirmed) const
{
    const auto& now = d_present->shares;
    const auto clearly_above = [](double share) {
        return std::min(1 - better_error * (1 - share), better_share * share) + 1e-9;
    };
    std::array bars{std::max(clearly_above(now[0]), chance_match * now[1]),
                    clearly_above(std::max(now[0], now[1]))};
    for (const std::int64_t own : {shift, shift - 1, shift + 1}) {
        Match moved;
        if (const Read outcome = match(read, own, moved); outcome != Read::done)
            return outcome;
        for (const std::size_t k : {0, 1})
            if (moved.shares[k] * moved.samples > least_nats && moved.shares[k] > bars[k]) {
                bars.fill(clearly_above(std::max(moved.shares[0], moved.shares[1])));
                confirmed = own;
            }
    }
    return Read::done;
}

std::optional<LossCheck::Verdict> LossCheck::decide(const Reader& read)
{
    for (; d_window <= last_window; d_window *= growth, d_present.reset()) {
        if (Match present; !d_present) {
            const Read outcome = match(read, 0, present);
            if (outcome == Read::later)
                return {};
            if (outcome == Read::never)
                break;
            d_present = present;
            d_tried = 0;
        }
        const bool there = d_present->significant();
        d_gone =
            !there && weakest_echo * d_channel.explained * d_present->samples > least_nats;
        for (; d_tried < d_shifts.size(); ++d_tried) {
            const std::int64_t shift = d_shifts[d_tried];
            if (std::abs(shift) > near && (there || !(d_gone || d_window == last_window)))
                break;
            std::optional<std::int64_t> confirmed;
            if (try_shift(read, shift, confirmed) == Read::later)
                return {};
            if (confirmed)
                return Verdict{confirmed, false};
        }
        if (there)
            break;
    }
    return Verdict{{}, d_gone};
}

} // namespace sparselms

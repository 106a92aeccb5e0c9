#include "engines/auto/tracker.h"

namespace sparselms {
namespace {

using namespace tuning;

constexpr std::size_t count = hypotheses.size();

//! Channel energies beyond this, or its reciprocal, would overflow in the kernels.
template <class T>
constexpr double widest = sizeof(T) == 4 ? 1e22 : 1e200;
constexpr double tiny = 1e-290;

constexpr std::size_t numbers_per_tap(std::size_t planes)
{
    return 3 + 4 * planes + bank_size(planes);
}

//! Before any data, each kind of tap is as common as gives it an equal part of the
//! energy, and the rest are empty.
PerHypothesis<double> first_shares(double taps)
{
    PerHypothesis<double> shares{1};
    for (std::size_t k = 1; k < count; ++k) {
        shares[k] = std::min(1.0, 2 / (taps * hypotheses[k].size)) / count;
        shares[0] -= shares[k];
    }
    return shares;
}

} // namespace

template <class S>
Tracker<S>::Tracker(std::vector<Section<S>>& sections) : d_sections(sections)
{
    for (const auto& section : sections) {
        const Layout& layout = section.layout();
        add_part(section, 0, layout.first_mirrored ? layout.first_mirrored : layout.vectors,
                 1);
        if (layout.first_mirrored)
            add_part(section, layout.first_mirrored, layout.vectors, 2);
        d_taps += double(section.regressor().length());
    }
}

template <class S>
void Tracker<S>::add_part(const Section<S>& section, std::size_t first, std::size_t end,
                          T weight)
{
    const Layout& layout = section.layout();
    Part& part = d_parts.emplace_back(
        Part{&section,
             first * layout.stride(),
             weight,
             section.complex() ? &AutoKernels<std::complex<T>>::best().kalman_bank
                               : &AutoKernels<T>::best().kalman_bank,
             {},
             {}});
    if (const std::size_t room = section.values().size(); room > layout.size())
        for (auto* numbers : {&part.numbers, &d_spare}) // its vectors will change
            numbers->reserve(room / layout.planes * numbers_per_tap(layout.planes));
    lay_out(part, first, end);
}

template <class S>
void Tracker<S>::lay_out(Part& part, std::size_t first, std::size_t end)
{
    const Layout& layout = part.section->layout();
    const std::size_t lanes = layout.lanes, reals = (end - first) * lanes,
                      values = reals * layout.planes,
                      bank = reals * bank_size(layout.planes);
    part.numbers.assign(reals * numbers_per_tap(layout.planes), 0);
    T* free = part.numbers.data();
    const auto take = [&](std::size_t size) { return std::exchange(free, free + size); };
    T* mask = take(reals);
    for (const auto slot : layout.slots)
        if (slot >= first * lanes && slot < end * lanes)
            mask[slot - first * lanes] = 1;
    part.view = {end - first, take(values), take(values), take(reals), take(values),
                 take(reals), take(values), take(bank),   mask};
}

template <class S>
void Tracker<S>::add_other_parts()
{
    for (std::size_t i = 1; i < d_parts.size(); ++i) {
        Forecast<T> more;
        forecast(d_parts[i], more);
        const T weight = d_parts[i].weight;
        d_forecast.raw_re = d_forecast.re += weight * more.re;
        d_forecast.raw_im = d_forecast.im += weight * more.im;
        d_forecast.variance += weight * more.variance;
    }
}

template <class S>
void Tracker<S>::settle()
{
    Forecast<T> unused;
    for (std::size_t i = 0; d_pending.precision && i < d_parts.size(); ++i)
        forecast(d_parts[i], unused);
    d_pending = {};
}

template <class S>
void Tracker<S>::read(std::size_t section, TapsOf which, T* values) const
{
    const bool next = which == TapsOf::next_output;
    const T time = next ? T(d_period.samples) : d_output_time;
    const Correction<T> pending = next ? d_pending : Correction<T>{};
    for (const Part& part : d_parts) {
        if (part.section != &d_sections[section])
            continue;
        const KalmanBank<T>& b = part.view;
        const std::size_t lanes = part.section->layout().lanes,
                          planes = part.section->layout().planes;
        const T* u = input(part).before() + part.offset;
        for (std::size_t j = 0; j < b.vectors; ++j)
            for (std::size_t plane = 0; plane < planes; ++plane) {
                const std::size_t re = j * planes * lanes, im = re + (planes - 1) * lanes,
                                  own = plane ? im : re;
                const T by_re = plane ? pending.im : pending.re,
                        by_im = plane ? -pending.re : pending.im;
                for (std::size_t i = 0; i < lanes; ++i)
                    values[part.offset + own + i] =
                        b.anchor[own + i] + time * b.rate[own + i] +
                        b.variance[j * lanes + i] *
                            (b.gradient[own + i] + by_re * u[re + i] + by_im * u[im + i]);
            }
    }
}

template <class S>
void Tracker<S>::hold()
{
    for (const Part& part : d_parts)
        std::copy_n(part.section->values().data() + part.offset,
                    part.view.rate - part.view.anchor, part.view.anchor);
    clear_period();
    d_age = 0;
    d_redundancy = d_noise_colour = 1;
    d_shares = first_shares(d_taps);
}

template <class S>
void Tracker<S>::make_plain()
{
    hold();
    for (const Part& part : d_parts)
        std::copy_n(part.view.mask, part.view.vectors * part.section->layout().lanes,
                    part.view.variance);
}

template <class S>
void Tracker<S>::move_to(const T* values)
{
    for (const Part& part : d_parts)
        std::copy_n(values + part.offset, part.view.rate - part.view.anchor,
                    part.view.anchor);
}

template <class S>
void Tracker<S>::rearrange(const std::vector<std::uint32_t>& before,
                           const std::vector<std::uint32_t>& now)
{
    SPARSELMS_ASSERT(d_parts.size() == 1 && std::is_sorted(now.begin(), now.end()));
    Part& part = d_parts[0];
    const Layout& layout = part.section->layout();
    const KalmanBank<T> a = part.view, &b = part.view;
    part.numbers.swap(d_spare);
    lay_out(part, 0, layout.vectors);
    d_taps = double(part.section->regressor().length());
    part.kernels->open(b);
    for (std::size_t i = 0, j = 0; j < now.size(); ++j) {
        while (i < before.size() && before[i] < now[j])
            ++i;
        if (i == before.size() || before[i] != now[j])
            continue;
        const auto keep = [&](const T* from, T* to, std::size_t vectors) {
            const std::size_t size = vectors * layout.lanes;
            std::copy_n(from + i * size, size, to + j * size);
        };
        keep(a.anchor, b.anchor, layout.planes);
        keep(a.rate, b.rate, layout.planes);
        keep(a.move, b.move, layout.planes);
        keep(a.variance, b.variance, 1);
        keep(a.bank, b.bank, bank_size(layout.planes));
    }
}

template <class S>
void Tracker<S>::clear_period()
{
    for (const Part& part : d_parts)
        std::fill(part.view.rate, part.view.bank, T(0));
    d_pending = {};
    d_period = {};
    d_output_time = 0;
    d_ramping = false;
    d_move = d_brief_error = 0;
}

template <class S>
void Tracker<S>::seed(double energy, double variance, double noise)
{
    clear_period();
    const PerHypothesis<double> first = first_shares(d_taps);
    d_unit = std::clamp(energy, 1 / widest<T>, widest<T>);
    d_energy = 1;
    d_noise = std::max(noise, tiny);
    for (std::size_t k = 0; k < count; ++k)
        d_shares[k] = (d_shares[k] + first[k]) / 2;
    for (Part& part : d_parts) {
        const KalmanBank<T>& b = part.view;
        part.kernels->open(b);
        std::copy(b.anchor, b.rate, b.gradient);
        std::fill(b.information, b.move, T(std::min(variance / d_unit, 1e10)));
    }
    Revision<T> revision{T(1 / d_unit), 0, 1, 1, 0, true, 1, largest<T>, {}, {}, {}};
    run_bank(revision, 0);
    d_move = 0;
    d_period.length = brief;
}

template <class S>
double Tracker<S>::run_bank(Revision<T>& revision, double step)
{
    std::copy(d_shares.begin(), d_shares.end(), revision.shares.begin());
    PerHypothesis<double> members{};
    double energy = d_move = 0, rate = 0, variance = 0;
    for (Part& part : d_parts) {
        const Revised<T> own = part.kernels->revise(part.view, revision);
        energy += part.weight * own.energy;
        rate += part.weight * own.rate;
        variance += part.weight * own.variance;
        d_move += part.weight * own.move;
        for (std::size_t k = 0; k < count; ++k)
            members[k] += part.weight * own.members[k];
    }
    if (!std::isfinite(energy)) // the next sample fails the divergence check
        return 0;
    // Half of a tap in all keeps every share above zero.
    for (std::size_t k = 0; k < count; ++k)
        d_shares[k] += step * ((members[k] + 0.5 / count) / (d_taps + 0.5) - d_shares[k]);
    d_energy = std::clamp(d_energy + step * (energy - d_energy), 1e-6, 1e6);
    return std::sqrt(variance / (rate + tiny));
}

template <class S>
void Tracker<S>::revise(double redundancy)
{
    settle();
    const double n = d_period.samples;
    SPARSELMS_ASSERT(n > 0);
    Measured<double> sum{};
    for (const Part& part : d_parts) {
        const Measured<T> own = part.kernels->measure(part.view, T(n), T(1 / d_unit),
                                                      input(part).now() + part.offset);
        sum.information += part.weight * own.information;
        sum.variance += part.weight * own.variance;
        sum.gain += part.weight * own.gain;
        sum.scatter += part.weight * own.scatter;
        sum.move_re += part.weight * own.move_re;
        sum.move_im += is_complex<S> ? own.move_im : 0;
        sum.input += part.weight * own.input;
    }
    const double effect =
        (power(sum.move_re) + power(sum.move_im)) / (d_move * d_unit * sum.input / d_taps);
    if (std::isfinite(effect))
        d_redundancy += (effect - d_redundancy) / recent;

    // Coloured noise scatters the measurements more than its power says.
    const double surprise = std::max(d_period.surprise / n, 1e-3),
                 colour = std::clamp(sum.scatter / d_taps / surprise, 1.0, redundancy),
                 scale = colour * surprise, shared = std::max(d_redundancy, 1.0);
    d_noise_colour += (colour - d_noise_colour) / recent;
    const double information = sum.information / (d_taps * n * colour); // of one sample
    const double time_constant = n * sum.variance / (sum.gain + tiny);
    d_age += n;

    // A tap's bandwidth, in radians a sample, is its variance times that. For a walk it
    // comes to the root of drift times information, and for a ramp to the fourth root.
    const double crowding = std::max(shared, std::sqrt(redundancy)),
                 bandwidth = d_max_doppler > 0
                                 ? doppler_margin * 2 * pi * d_max_doppler / crowding
                                 : 1e9;
    Revision<T> revision{
        T(1 / d_unit),
        T(n),
        T(scale),
        T(1 / shared),
        T(switching * std::clamp(n / (scale * time_constant * switching_gain), 1e-12, 1.0)),
        false,
        T(1 / colour),
        T(std::min(std::max(bandwidth, 1 / (crowding * d_age)) / information, 1e30)),
        {},
        {},
        {}};
    for (std::size_t k = 0; k < count; ++k) {
        const double walk = std::min(hypotheses[k].walk * d_energy,
                                     power(bandwidth) / information),
                     ramp = std::min(hypotheses[k].ramp * d_energy,
                                     power(power(bandwidth)) / information);
        revision.drift[k] = T(walk + ramp);
        if (k >= first_ramp)
            revision.rate_kept[k] =
                T(std::exp(-n * shared / rate_life *
                           std::sqrt(std::sqrt(ramp * information / surprise))));
    }
    const double rate_time = run_bank(revision, share_step);

    const double noise = std::max({d_period.error - d_period.uncertainty,
                                   least_noise_share * d_period.error, tiny}) /
                         n;
    d_noise = std::clamp(d_noise + std::min(1.0, n / usual) * (noise - d_noise),
                         noise / noise_leap, noise * noise_leap);
    d_excess = d_period.uncertainty / (n * d_noise);
    d_period = {std::clamp(
        std::floor(std::min(period_share * d_age,
                            std::max(period_gain * time_constant, shortest_period))),
        brief, longest_period)};
    d_output_time = 0;
    d_ramping = d_period.length > least_ramp * rate_time;
    for (std::size_t i = 0; !d_ramping && i < d_parts.size(); ++i)
        std::fill(d_parts[i].view.rate, d_parts[i].view.variance, T(0));
}

SPARSELMS_FOR_ALL_SAMPLES(Tracker);

} // namespace sparselms

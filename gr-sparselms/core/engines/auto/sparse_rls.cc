#include "engines/auto/sparse_rls.h"

#include "base/trace.h"

namespace sparselms {

using namespace tuning;

//! Of the targets' energy: rounding leaves no less.
constexpr double least_cost = 1e-14;

template <class S>
SparseRls<S>::SparseRls(const std::vector<Section<S>>& sections, std::size_t first_main,
                        std::size_t end_main, std::size_t width)
    : d_covariance(0)
{
    for (const auto& section : sections) {
        const std::size_t length = section.regressor().length();
        d_parts.push_back(
            {&section, d_taps.size(),
             GrowingPrior(length, first_main, d_parts.empty() ? end_main : 0, nats)});
        d_taps.resize(d_taps.size() + length);
    }
    // Oversampled input has fewer dimensions than taps. The main taps span one symbol.
    const double forward = double(sections[0].regressor().length()),
                 sps = double(std::max<std::size_t>((end_main - first_main) / width, 1));
    d_dimensions =
        double(d_taps.size()) - forward + std::min(forward, excess_band * forward / sps);
    d_covariance = Covariance<S>(d_taps.size());
    const Layout& layout = d_covariance.layout();
    d_values = d_slopes = d_before = Aligned<double>(layout.size());
    for (const Part& part : d_parts)
        for (std::size_t i = 0; i < part.section->regressor().length(); ++i) {
            d_taps[part.first + i].from =
                std::uint32_t(part.section->regressor().layout().offset(i));
            d_taps[part.first + i].to = std::uint32_t(layout.offset(part.first + i));
        }
    restart();
}

template <class S>
void SparseRls<S>::restart()
{
    std::size_t k = 0;
    for (Part& part : d_parts) {
        part.prior.restart();
        part.input = 0;
        for (const auto value : part.section->taps(part.section->values().data()))
            d_covariance.layout().put(d_values.data(), k,
                                      d_taps[k].mean = narrow<W>(value)),
                ++k;
    }
    d_before = d_values;
    std::fill(d_slopes.begin(), d_slopes.end(), 0);
    d_open = false;
    d_samples = d_desired = d_cost = d_rate = d_decay = d_age = d_revisions_due = 0;
    d_revised = 0;
    d_lead = {};
    d_surplus = first_surplus * d_dimensions + least_surplus;
}

template <class S>
Wide<S> SparseRls<S>::filter()
{
    double* const input = d_covariance.input();
    const std::size_t lanes = d_covariance.layout().lanes;
    for (Part& part : d_parts) {
        const Regressor<S>& regressor = part.section->regressor();
        const Real<S>*const re = regressor.now(), *const im = re + regressor.layout().lanes;
        const Tap* tap = &d_taps[part.first];
        for (const Tap* const end = tap + regressor.length(); tap != end; ++tap) {
            input[tap->to] = re[tap->from];
            if constexpr (is_complex<S>)
                input[tap->to + lanes] = im[tap->from];
        }
        part.newest = power(regressor.layout().get(re, 0));
    }
    d_before = d_values;
    d_output = d_covariance.filter(d_values.data());
    d_slope_output = d_covariance.filter(d_slopes.data());
    return d_output + d_lead.factor * d_slope_output;
}

template <class S>
double SparseRls<S>::unit(const Part& part) const
{
    // Decisions are fed back at about the input's level, but none are there at first.
    return d_desired / std::max(part.input, d_parts[0].input / 8);
}

template <class S>
double SparseRls<S>::tap_noise() const
{
    return noise() / d_parts[0].input;
}

template <class S>
void SparseRls<S>::open()
{
    d_cost = first_noise * d_desired;
    for (Part& part : d_parts)
        for (std::size_t i = 0; i < part.section->regressor().length(); ++i) {
            Tap& tap = d_taps[part.first + i];
            tap.precision = noise() / (unit(part) * part.prior.revise(i, 0, 1e9));
            tap.revised = d_decay;
            tap.mean = get(d_values, part.first + i);
        }
    std::fill(d_slopes.begin(), d_slopes.end(), 0);
    d_covariance.start([&](std::size_t k) { return 1 / d_taps[k].precision; });
    d_open = true;
}

template <class S>
void SparseRls<S>::learn(W desired, double weight, double energy)
{
    const double n = double(d_taps.size()), forgetting = 1 - weight * d_rate;
    d_decay -= std::log(forgetting);
    d_samples = forgetting * d_samples + weight;
    d_desired = forgetting * d_desired + weight * power(desired);
    for (Part& part : d_parts) {
        const Regressor<S>& regressor = part.section->regressor();
        // In a run, which has one part, the regressor's energy is already that of its end.
        const double own = d_parts.size() == 1 ? energy : regressor.energy();
        part.input = forgetting * part.input +
                     weight * std::max(part.newest, own / double(regressor.length()));
    }
    if (!(d_desired > 0 && d_parts[0].input > 0))
        return;
    if (!d_open)
        open();

    const double variance = d_covariance.multiply();
    if (!(d_open = variance >= 0 && std::isfinite(variance)))
        return;
    const double gain = 1 / (forgetting / weight + variance);
    const W error = desired - d_output;
    move(gain * error, gain * (error - d_slope_output));
    d_covariance.downdate(1 / forgetting, gain);
    d_cost = std::max(forgetting * (d_cost + gain * power(error)), least_cost * d_desired);

    follow_motion(error, gain);

    d_revisions_due += weight * n / std::max(prior_period * d_samples, 2.0);
    for (; d_open && d_revisions_due >= 1; --d_revisions_due)
        revise_prior(d_revised = (d_revised + 1) % d_taps.size());
    d_age += weight;
}

//! If more gain would have made the error smaller, it forgets sooner. The shortest memory
//! may still lag, and the lead makes up for that.
template <class S>
void SparseRls<S>::follow_motion(W error, double gain)
{
    const double n = double(d_taps.size()),
                 product = gain * std::real(error * conjugate(d_slope_output));
    d_lead.product += (product - d_lead.product) * (1 / lead_time);
    d_lead.power += (gain * power(d_slope_output) - d_lead.power) * (1 / lead_time);
    d_lead.factor = motion() > 0 && d_lead.power > 0
                        ? std::clamp(d_lead.product / d_lead.power, 0.0, most_lead)
                        : 0;

    d_rate *= std::exp(std::min(most_rate_step, rate_step / n) *
                       std::clamp(product / noise(), -4.0, 4.0));
    d_rate = std::min({std::max(d_rate, least_rate / d_samples), most_rate / d_samples,
                       std::max(d_age - young_lengths * n, 0.0) / (d_age * n + 1) +
                           least_rate / d_samples,
                       1 / std::max(shortest_memory, shortest_lengths * n)});
}

template <class S>
void SparseRls<S>::review_prior(SparseRls& spare)
{
    if (d_age >= d_dimensions + d_surplus &&
        d_surplus < dense_lengths * double(d_taps.size()) + dense_time) {
        d_surplus *= dense_growth;
        try_dense(spare);
    }
}

template <class S>
double SparseRls<S>::precision(std::size_t k) const
{
    return d_taps[k].precision * std::exp(d_taps[k].revised - d_decay);
}

template <class S>
void SparseRls<S>::revise_prior(std::size_t k)
{
    Part& part = d_parts[k < d_parts.back().first ? 0 : d_parts.size() - 1];
    const double variance = d_covariance.variance(k), scale = unit(part),
                 present = precision(k),
                 known = std::clamp(1 - present * variance, 1e-9, 1.0),
                 size = power(offset(k) / known);
    const double prior =
        part.prior.revise(k - part.first, size / scale, noise() * variance / known / scale);
    const double wanted = noise() / (scale * (prior + moving_variance * motion())),
                 ratio = 1 + (wanted - present) * variance;
    if (!(std::max(ratio, 1 / ratio) < 1 + least_prior_change))
        set_precision(k, wanted);
}

//! A change of the prior is one more measurement, of the tap alone, whose weight may be
//! negative.
template <class S>
void SparseRls<S>::set_precision(std::size_t k, double wanted)
{
    Tap& tap = d_taps[k];
    const double variance = d_covariance.variance(k), change = wanted - precision(k),
                 ratio = 1 + change * variance, gain = change / ratio;
    d_open &= variance > 0;
    if (!(d_open && ratio > 0 && std::isfinite(gain)))
        return;
    d_covariance.select(k);
    const W strain = offset(k);
    move(-gain * strain, -gain * get(d_slopes, k));
    d_covariance.downdate(1, gain);
    d_cost = std::max(d_cost + gain * power(strain), least_cost * d_desired);
    tap.precision = wanted;
    tap.revised = d_decay;
}

template <class S>
void SparseRls<S>::move(W step, W slope_step)
{
    d_covariance.add_product(step, d_values.data());
    d_covariance.add_product(slope_step, d_slopes.data());
}

//! Some channels need nearly all taps, of which none does much good without the others. The
//! prior cannot grow into that one tap at a time, so now and then it is tried without one.
template <class S>
void SparseRls<S>::try_dense(SparseRls& dense)
{
    dense = *this;
    double freedom = d_samples, residual = 0;
    for (const Part& part : d_parts)
        for (std::size_t i = 0; i < part.section->regressor().length(); ++i)
            dense.set_precision(part.first + i,
                                dense_noise * d_desired / d_samples / unit(part));
    for (std::size_t k = 0; k < d_taps.size(); ++k) {
        freedom -= 1 - dense.precision(k) * dense.d_covariance.variance(k);
        residual -= dense.precision(k) * power(dense.offset(k));
    }
    residual += dense.d_cost;
    if (!dense.d_open || !(freedom > 1 && std::log(noise() * freedom / residual) >
                                              dense_doubt / std::sqrt(freedom * nats)))
        return;
    trace::event("auto", "sparse prior dropped: the taps are dense");
    std::swap(*this, dense);
}

template <class S>
void SparseRls<S>::read(std::size_t section, bool pending, Real<S>* values) const
{
    const Part& part = d_parts[section];
    for (std::size_t i = 0; i < part.section->regressor().length(); ++i)
        part.section->layout().put(values, i,
                                   get(pending ? d_values : d_before, part.first + i));
}

SPARSELMS_FOR_ALL_SAMPLES(SparseRls);

} // namespace sparselms

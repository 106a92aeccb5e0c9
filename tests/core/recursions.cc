// Lets tests/filters/test_recursions.py run single pieces of auto, in complex double. It is
// built without access control, so that it can read their state.
#include "engines/auto/fit.h"
#include "engines/auto/gain_filter.h"
#include "engines/auto/sparse_rls.h"
#include "engines/auto/tracker.h"
#include "engines/auto/whitener.h"
#include "inputs/delay_line.h"

using namespace sparselms;
using S = std::complex<double>;

namespace {

std::vector<Section<S>> one_section(std::size_t taps)
{
    std::vector<Section<S>> sections;
    sections.emplace_back(std::make_unique<DelayLine<S>>(taps, 1));
    return sections;
}

} // namespace

#pragma GCC visibility push(default)
extern "C" {

//! The tracker between two revisions. Returns each tap's variance.
double diagonal_kalman(std::size_t taps, std::size_t count, const S* x, const S* d,
                       double noise, S* y)
{
    auto sections = one_section(taps);
    Tracker<S> tracker(sections);
    tracker.hold();
    tracker.seed(1, 1e-3, noise);
    for (std::size_t t = 0; t < count; ++t) {
        sections[0].regressor().push(x[t]);
        tracker.predict(nullptr);
        sections[0].regressor().mark();
        y[t] = tracker.output();
        tracker.learn(tracker.error(d[t]));
    }
    return tracker.d_parts[0].view.variance[0];
}

//! Writes the size, walk and ramp of each, and returns how many there are.
double hypotheses(double* table)
{
    for (const auto& [size, walk, ramp] : tuning::hypotheses)
        table = std::copy_n(std::array{size, walk, ramp}.begin(), 3, table);
    return double(tuning::hypotheses.size());
}

//! Revises one tap with each measurement in turn, and writes its means.
void multiple_model(std::size_t count, const S* measured, double noise, double period,
                    const double* shares, S* means)
{
    auto sections = one_section(1);
    Tracker<S> tracker(sections);
    const auto& part = tracker.d_parts[0];
    Revision<double> revision{1, period, 1, 1, 0, false, 1, 1e30, {}, {}, {}};
    for (std::size_t k = 0; k < tuning::hypotheses.size(); ++k) {
        revision.drift[k] = tuning::hypotheses[k].walk + tuning::hypotheses[k].ramp;
        revision.rate_kept[k] = 1;
        revision.shares[k] = shares[k];
    }
    // Likelihoods would renew a lone hypothesis, which is then no plain Kalman filter.
    revision.tempering = count == 1;
    part.kernels->open(part.view);
    for (std::size_t t = 0; t < count; ++t) {
        sections[0].layout().put(part.view.gradient, 0, measured[t]);
        part.view.information[0] = noise;
        part.kernels->revise(part.view, revision);
        means[t] = sections[0].layout().get(part.view.anchor, 0);
    }
}

//! The whitening filter for the first block of x. Returns the floor under its spectrum.
double whitener(std::size_t count, const S* x, S* filter)
{
    DelayLine<S> line(1, 1);
    Whitener<S> whitener(line, 1, 1);
    InputHistory<S> history(tick_length + count);
    const S* frame = nullptr;
    for (std::size_t t = 0; t < count && !whitener.due(); ++t)
        whitener.push(frame = history.append(x + t, 1));
    whitener.adapt(frame + 1, {});
    std::copy(whitener.d_filter.begin(), whitener.d_filter.end(), filter);
    return tuning::whitener_floor;
}

//! Solves a fit until it has settled. x has taps - 1 samples more than d. Returns the
//! noise.
double fit(std::size_t taps, std::size_t count, const S* x, const S* d, S* found,
           double* prior)
{
    const std::vector<char> known(count, true);
    const FitWindow window{
        {x, x + count + taps - 1}, 1, {d, d + count}, known.data(), 0, true};
    FitSpace space(taps, 1);
    Fit fit{Numbers(taps)};
    for (int pass = 0; pass < 10; ++pass)
        fit.solve(window, space);
    for (std::size_t i = 0; i < taps; ++i) {
        found[i] = fit.tap(i);
        prior[i] = fit.prior.variances()[i];
    }
    return fit.noise;
}

//! The path tracker's filter on two shapes of 16 taps, whose gains have unit power. x has
//! 15 samples more than d. It writes the noise that it assumes at each sample, and returns
//! the gains' first variance.
double gain_kalman(std::size_t count, const S* x, const S* d, const S* taps,
                   double bandwidth, double acceleration, S* y, double* noises)
{
    Subspace subspace{{0}, {}, 0.01, 1};
    for (const S* own : {taps, taps + 16})
        subspace.shapes.push_back({{own, own + 16}, {}, 1, acceleration, bandwidth});
    GainFilter<S> filter(2, 1);
    filter.start(subspace);
    for (std::size_t t = 0; t < count; ++t) {
        y[t] = filter.filter(x + t + 15);
        noises[t] = filter.d_noise;
        filter.d_brief_error = 0; // so that no error is an outlier
        filter.learn(d[t] - y[t]);
    }
    return tuning::same_shape;
}

//! The equalizer's RLS. It writes each sample's forgetting factor, and the last precisions.
void sparse_rls(std::size_t taps, std::size_t count, const S* x, const S* d, S* found,
                double* forgetting, double* precisions)
{
    auto sections = one_section(taps);
    SparseRls<S> rls(sections, 0, 1, 1), spare = rls;
    for (std::size_t t = 0; t < count; ++t) {
        sections[0].regressor().push(x[t]);
        rls.filter();
        forgetting[t] = 1 - rls.d_rate;
        rls.learn(d[t], 1, sections[0].regressor().energy());
        rls.review_prior(spare);
    }
    for (std::size_t i = 0; i < taps; ++i) {
        found[i] = rls.get(rls.d_values, i);
        precisions[i] = rls.precision(i);
    }
}
}
#pragma GCC visibility pop

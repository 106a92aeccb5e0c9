#include "engines/auto/learner.h"

namespace sparselms {
namespace {

constexpr std::size_t count = hypotheses.size();

//! Channel energies beyond this, or its reciprocal, would overflow in the kernels.
template <class T>
constexpr double widest = sizeof(T) == 4 ? 1e22 : 1e200;

//! White input has a redundancy of 1, which is measured to within about a quarter.
constexpr double most_white_redundancy = 2.5;
//! For how long input counts as correlated: once the taps are sparse, it seldom shows.
constexpr int correlated_revisions = 256;

//! One tap's numbers. Its imaginary parts lie `lanes` after its real ones.
template <class T>
struct Tap {
    const Beliefs<T>& view;
    std::size_t lanes, planes, vector, lane;

    std::size_t real() const { return vector * lanes + lane; }
    std::size_t value(std::size_t plane) const
    {
        return (vector * planes + plane) * lanes + lane;
    }
    T& mean(std::size_t k, std::size_t plane) const
    {
        return view.bank[((vector * count + k) * (planes + 2) + plane) * lanes + lane];
    }
    T& variance(std::size_t k) const { return mean(k, planes); }
    T& likelihood(std::size_t k) const { return mean(k, planes + 1); }
};

} // namespace

template <class S>
Learner<S>::Learner(std::vector<Section<S>>& sections, bool main) : d_main(main)
{
    for (auto& section : sections) {
        const Layout& layout = section.layout();
        add_part(section, 0, layout.first_mirrored ? layout.first_mirrored : layout.vectors,
                 1);
        if (layout.first_mirrored)
            add_part(section, layout.first_mirrored, layout.vectors, 2);
        d_taps += double(section.regressor().length());
    }
}

template <class S>
void Learner<S>::add_part(Section<S>& section, std::size_t first, std::size_t end, T weight)
{
    const Layout& layout = section.layout();
    const std::size_t lanes = layout.lanes, reals = (end - first) * lanes,
                      values = reals * layout.planes, row = reals + 2 * lanes;
    const bool complex = section.complex();
    Part part{&section.regressor(),
              first * layout.stride(),
              weight,
              complex ? &AutoKernels<std::complex<T>>::best().beliefs
                      : &AutoKernels<T>::best().beliefs,
              complex ? BaseKernels<std::complex<T>>::best().norm
                      : BaseKernels<T>::best().norm,
              Aligned<T>(d_main ? 0 : values),
              Aligned<T>(3 * reals + 2 * values + count * (values + 2 * reals + 2 * row)),
              {}};

    T* free = part.numbers.data();
    const auto take = [&](std::size_t size) { return std::exchange(free, free + size); };
    T* mask = take(reals);
    for (const auto slot : layout.slots)
        if (slot >= first * lanes && slot < end * lanes)
            mask[slot - first * lanes] = 1;
    part.view = {end - first,
                 d_main ? section.values().data() + part.offset : part.own_taps.data(),
                 take(reals),
                 take(reals),
                 take(values),
                 take(values),
                 take(count * (values + 2 * reals)),
                 mask,
                 take(count * row) + lanes,
                 take(count * row) + lanes,
                 row,
                 layout.interleaved ? lanes : 1};
    d_parts.push_back(std::move(part));
}

template <class S>
template <class F>
void Learner<S>::for_each_tap(F visit)
{
    for (const Part& part : d_parts) {
        const Layout& layout = part.regressor->layout();
        for (std::size_t j = 0; j < part.view.vectors; ++j)
            for (std::size_t lane = 0; lane < layout.lanes; ++lane)
                if (part.view.mask[j * layout.lanes + lane] != 0)
                    visit(Tap<T>{part.view, layout.lanes, layout.planes, j, lane});
    }
}

template <class S>
void Learner<S>::assign(const Learner& other)
{
    d_state = other.d_state;
    d_input = other.d_input;
    for (std::size_t i = 0; i < d_parts.size(); ++i) {
        const Part& from = other.d_parts[i];
        Part& to = d_parts[i];
        std::copy(from.numbers.begin(), from.numbers.end(), to.numbers.begin());
        std::copy_n(from.view.taps, from.view.vectors * from.regressor->layout().stride(),
                    to.view.taps);
        to.view.chances = to.numbers.data() + (from.view.chances - from.numbers.data());
        to.view.new_chances =
            to.numbers.data() + (from.view.new_chances - from.numbers.data());
    }
}

template <class S>
void Learner<S>::clear(double noise)
{
    d_state = {};
    d_state.noise = noise;
    for (Part& part : d_parts)
        std::fill(part.view.variance, part.numbers.data() + part.numbers.size(), T(0));
    for_each_tap([](const Tap<T>& tap) {
        for (std::size_t k = 0; k < count; ++k)
            for (std::size_t plane = 0; plane < tap.planes; ++plane)
                tap.mean(k, plane) = tap.view.taps[tap.value(plane)];
    });
}

template <class S>
void Learner<S>::change_unit(double unit)
{
    const double by = std::exchange(d_state.unit, unit) / unit;
    const auto rescale = [by](T& variance) { variance = T(std::min(variance * by, 1e6)); };
    for_each_tap([&](const Tap<T>& tap) {
        rescale(tap.view.variance[tap.real()]);
        for (std::size_t k = 0; k < count; ++k)
            rescale(tap.variance(k));
    });
}

template <class S>
void Learner<S>::inflate_variance(double energy, double share)
{
    share = std::min(share, 1.0);
    const double weight = d_state.energy > 0 ? std::max(0.9 * share, 0.1) : 1;
    d_state.energy = std::clamp(energy, 1 / widest<T>, widest<T>);
    change_unit(d_state.energy);

    // Before any data, each kind of tap is as common as gives it an equal part of the
    // energy.
    double rest = 1;
    for (std::size_t k = 0; k < count; ++k) {
        const double variance = hypotheses[k].variance;
        const double usual =
            variance > 0 ? std::min(1.0, 2 / (d_taps * variance)) / count : rest;
        rest -= usual;
        d_state.prior[k] += weight * (usual - d_state.prior[k]);
    }
    const T revived = T(std::sqrt(share) + 1e-5);
    for_each_tap([&](const Tap<T>& tap) {
        double size = 0;
        for (std::size_t plane = 0; plane < tap.planes; ++plane) {
            const std::size_t at = tap.value(plane);
            size += power(tap.view.anchor[at] = tap.view.taps[at]);
            tap.view.momentum[at] = 0;
        }
        // Large taps are the likeliest to have changed.
        tap.view.variance[tap.real()] +=
            T(share * (1 / d_taps + std::min(size / d_state.unit, 1e6)));
        tap.view.information[tap.real()] = 0;
        for (std::size_t k = 0; k < count; ++k) {
            for (std::size_t plane = 0; share == 1 && plane <= tap.planes; ++plane)
                tap.mean(k, plane) = 0; // and the variance after them
            tap.variance(k) += T(share * hypotheses[k].variance);
            tap.likelihood(k) = std::max(tap.likelihood(k), revived);
        }
    });
    d_state.age = 0;
    d_state.alarm = 1;
    d_state.period = {};
}

template <class S>
void Learner<S>::add_other_parts(Forecast<T>& sum) const
{
    for (std::size_t i = 1; i < d_parts.size(); ++i) {
        const Forecast<T> more = d_parts[i].forecast(nullptr);
        const T weight = d_parts[i].weight;
        sum.raw_re = sum.re += weight * more.re;
        sum.raw_im = sum.im += weight * more.im;
        sum.variance += weight * more.variance;
    }
}

template <class S>
double Learner<S>::held_out_error(const S& target) const
{
    S error = target;
    for (const Part& part : d_parts) {
        Beliefs<T> view = part.view;
        view.taps = view.anchor;
        const Forecast<T> own =
            part.kernels->forecast(view, part.input(d_whitened), part.input(d_whitened));
        error -= part.weight * make_sample<S>(own.re, own.im);
    }
    return power(error);
}

//! On white input, the taps' recent moves change the output by the sum of what each would.
//! If the input is narrow, or repeats within the taps, they act together and change it far
//! more.
template <class S>
bool Learner<S>::correlated(double input_energy)
{
    const Part& part =
        *std::max_element(d_parts.begin(), d_parts.end(),
                          [](auto& a, auto& b) { return a.view.vectors < b.view.vectors; });
    Beliefs<T> moves = part.view;
    moves.taps = moves.momentum;
    const T* input = part.input(nullptr);
    const Forecast<T> together = part.kernels->forecast(moves, input, input);
    const double apart = part.norm({moves.taps, moves.vectors}) * input_energy / d_taps;
    if (const double ratio = (power(together.re) + power(together.im)) / apart;
        std::isfinite(ratio))
        d_input.redundancy += (std::min(ratio, 16.0) - d_input.redundancy) / 16;
    int& left = d_input.correlated_revisions;
    left = d_input.redundancy > most_white_redundancy ? correlated_revisions
                                                      : left - (left > 0);
    return d_whitened || left > 0;
}

template <class S>
void Learner<S>::revise(double input_energy)
{
    State& state = d_state;
    const Period period = state.period;
    // A revision scales the taps' moves by about 1 / surprise. On correlated input the
    // errors fall long before the variances do, and a surprise below 1 would make the taps
    // overshoot.
    const double least = correlated(input_energy) ? 1 : 1e-3;
    Evidence<T> evidence{
        T(state.unit), T(std::max(period.surprise / period.samples, least)), {}, {}};
    for (std::size_t k = 0; k < count; ++k) {
        evidence.drift[k] = T(hypotheses[k].drift * state.rate * period.samples *
                              state.energy / state.unit);
        evidence.prior[k] = T(state.prior[k]);
    }

    Tally<double> tally{};
    for (Part& part : d_parts) {
        Beliefs<T>& view = part.view;
        const Tally<T> own = part.kernels->revise(view, evidence);
        tally.slope += own.slope;
        tally.curvature += own.curvature;
        tally.energy += part.weight * own.energy;
        for (std::size_t k = 0; k < count; ++k) {
            tally.members[k] += part.weight * own.members[k];
            // Interleaved taps run on from the last vector into the next lane of the first.
            T *first = view.new_chances + k * view.row,
              *last = first + (view.vectors - 1) * view.neighbour;
            for (std::size_t lane = 1; lane < view.neighbour; ++lane) {
                (first - view.neighbour)[lane] = last[lane - 1];
                (last + view.neighbour)[lane - 1] = first[lane];
            }
        }
        view.new_chances = const_cast<T*>(std::exchange(view.chances, view.new_chances));
    }

    for (std::size_t k = 0; k < count; ++k)
        state.prior[k] +=
            0.1 * ((tally.members[k] + 0.1) / (d_taps + 0.1 * count) - state.prior[k]);
    follow_rate(tally, period);
    if (std::isfinite(tally.energy))
        state.energy =
            std::clamp(state.energy + 0.1 * (tally.energy * state.unit - state.energy),
                       1 / widest<T>, widest<T>);
    if (state.energy > 1e3 * state.unit || state.unit > 1e3 * state.energy)
        change_unit(state.energy);
    follow_noise(period);

    // Revisions come often while much is being learnt.
    state.age += period.samples;
    state.period = {std::clamp(std::floor(state.age / 5), 8.0, 128.0)};
}

//! Moves that go on in one direction call for a larger step, which goes as sqrt(rate).
template <class S>
void Learner<S>::follow_rate(const Tally<double>& tally, const Period& period)
{
    State& state = d_state;
    const double score = tally.slope / std::sqrt(tally.curvature + 1e-30);
    if (!std::isfinite(score))
        return;
    // Coloured noise moves many taps together, so the score scatters more than it should.
    const double change = power(score - std::exchange(state.last_score, score)) / 2;
    state.scatter = std::max(1.0, state.scatter + (change - state.scatter) / 16);
    double push = tally.slope / (16 * state.scatter + 2 * tally.curvature);
    // Where the step is far too small the slope is slight, but many deviations from zero.
    if (period.prediction_variance < 0.05 * period.error)
        push += std::max(score / std::sqrt(state.scatter) - 4, 0.0) / 4;
    state.rate =
        std::clamp(state.rate * std::exp(2 * std::clamp(push, -1.0, 1.0)), 1e-12, 1e-2);
}

template <class S>
void Learner<S>::follow_noise(const Period& period)
{
    double& noise = d_state.noise;
    const double surprise = period.surprise / period.samples,
                 prediction_variance = period.prediction_variance / period.samples,
                 error = period.error / period.samples;
    if (d_main && d_state.age > 256 && surprise > 2.2) {
        // The background learner tries the other reading.
        noise = std::max(error - prediction_variance, 0.1 * error);
    } else if (error < (period.samples < 32 ? 0.15 : 0.4) * noise) {
        noise = std::max(error, 1e-6 * noise);
    } else if (d_main) {
        const double typical = surprise * (prediction_variance + noise); // no outliers
        noise += period.samples / 256 * noise / (noise + prediction_variance) *
                 (std::max(typical - prediction_variance, 0.1 * typical) - noise);
    }
    noise = std::max(noise, std::max(1e-6 * prediction_variance, 1e-290));
}

SPARSELMS_FOR_ALL_SAMPLES(Learner);

} // namespace sparselms

#include "inputs/reference_queue.h"

#include "inputs/interpolator.h"

namespace sparselms {
namespace {

constexpr auto window = std::int64_t(Interpolator<float>::length), half = window / 2;

} // namespace

template <class S>
ReferenceQueue<S>::ReferenceQueue(std::size_t inputs)
    : d_inputs(inputs), d_planes(parts * inputs), d_weights(window),
      d_frames(inputs * tick_length)
{
    reserve(0);
}

template <class S>
void ReferenceQueue<S>::clear()
{
    std::fill(d_samples.begin(), d_samples.end(), T(0));
    d_size = d_next = d_first = d_kept;
    d_lead = d_short = d_without = 0;
    d_fraction = d_drift = 0;
    d_ahead = false;
}

template <class S>
void ReferenceQueue<S>::grow(std::int64_t capacity)
{
    if (capacity <= d_capacity)
        return;
    std::vector<T> larger(d_planes * std::size_t(capacity));
    for (std::size_t k = 0; k < d_planes; ++k)
        std::copy_n(plane(k), d_size, &larger[k * std::size_t(capacity)]);
    d_samples.swap(larger);
    d_capacity = capacity;
}

template <class S>
void ReferenceQueue<S>::reserve(std::size_t delay)
{
    grow(std::int64_t(delay + delay / 2) + std::max<std::int64_t>(surplus(), 0) + 2048);
}

template <class S>
void ReferenceQueue<S>::keep(std::int64_t samples)
{
    d_kept = std::max(d_kept, samples);
    const std::int64_t more = std::max<std::int64_t>(d_kept - std::min(d_next, d_size), 0);
    grow(d_size + more);
    for (std::size_t k = 0; more && k < d_planes; ++k)
        std::fill(plane(k),
                  std::copy_backward(plane(k), plane(k) + d_size, plane(k) + d_size + more),
                  T(0));
    for (auto* index : {&d_size, &d_next, &d_first})
        *index += more;
}

template <class S>
std::size_t ReferenceQueue<S>::set_delay(std::size_t delay)
{
    d_first = std::max(d_first, d_next - d_kept); // what else is there depends on the cuts
    d_delay = std::int64_t(delay);
    keep(d_delay ? d_delay + window : 0);
    return std::size_t(std::max<std::int64_t>(d_first - (d_next - d_delay), 0));
}

template <class S>
void ReferenceQueue<S>::prepare()
{
    keep(d_delay + window);
    Interpolator<T>::weights(0, d_weights.data()); // makes its table
}

//! It grows only for a caller who gives x far ahead of d.
template <class S>
void ReferenceQueue<S>::make_room(std::int64_t count)
{
    if (d_size + count <= d_capacity)
        return;
    const std::int64_t spare = std::min(d_next, d_size) - d_kept;
    for (std::size_t k = 0; spare && k < d_planes; ++k)
        std::copy(plane(k) + spare, plane(k) + d_size, plane(k));
    d_size -= spare;
    d_next -= spare;
    d_first = std::max<std::int64_t>(d_first - spare, 0);
    if (const std::int64_t wanted = d_size + count; wanted + wanted / 4 > d_capacity)
        grow(2 * wanted);
}

template <class S>
void ReferenceQueue<S>::take(Supply<S>& x, std::size_t count)
{
    make_room(std::int64_t(count));
    for (std::size_t k = 0; k < d_planes; ++k) {
        const T* from = reinterpret_cast<const T*>(x.inputs[k / parts]) + k % parts;
        T* to = plane(k) + d_size;
        for (std::size_t i = 0; i < count; ++i)
            to[i] = from[i * parts];
    }
    d_size += std::int64_t(count);
    x.advance(count, d_inputs);
}

template <class S>
std::size_t ReferenceQueue<S>::reach(std::size_t available, std::size_t most) const
{
    const std::int64_t all = std::int64_t(available) + surplus();
    if (!resampling())
        return std::min(most, std::size_t(std::max<std::int64_t>(all, 0)));
    // The same steps as next_frame() takes.
    std::int64_t lead = d_lead;
    double fraction = d_fraction;
    bool ahead = d_ahead;
    for (std::size_t k = 0; k < most; ++k) {
        if (std::int64_t(k) + lead - d_lead +
                std::max<std::int64_t>(window_end(lead, fraction, ahead), 0) >=
            all)
            return k;
        drift(lead, fraction);
    }
    return most;
}

//! The newest sample for an output, counted from the one at d_next.
template <class S>
std::int64_t ReferenceQueue<S>::window_end(std::int64_t lead, double fraction,
                                           bool& ahead) const
{
    const std::int64_t centred = half - (fraction < 0) - d_delay;
    ahead = -lead < centred &&
            (ahead || double(lead - d_delay) + fraction > Interpolator<T>::most_prediction);
    return ahead ? centred : std::min(centred, -lead);
}

template <class S>
void ReferenceQueue<S>::drift(std::int64_t& lead, double& fraction) const
{
    fraction += d_drift;
    const int carry = (fraction >= 0.5) - (fraction < -0.5);
    fraction -= carry;
    lead += carry;
}

template <class S>
const S* ReferenceQueue<S>::pull_kept(Supply<S>& x, std::size_t count)
{
    // While resampling, the last sample may not be needed yet.
    const auto lacking = std::int64_t(count) - surplus() - resampling();
    take(x, std::min(x.count, std::size_t(std::max<std::int64_t>(lacking, 0))));
    if (!resampling() && std::int64_t(count) <= surplus() + d_delay) {
        const std::size_t width = d_planes;
        for (std::size_t k = 0; k < width; ++k) {
            const T* from = plane(k) + d_next - d_delay;
            for (std::size_t i = 0; i < count; ++i)
                reinterpret_cast<T*>(d_frames.data())[i * width + k] = from[i];
        }
        d_next += std::int64_t(count);
        return d_frames.data();
    }
    for (S* frame = d_frames.data(); count > 0; --count, frame += d_inputs)
        next_frame(x, frame);
    return d_frames.data();
}

template <class S>
[[gnu::always_inline]] inline void ReferenceQueue<S>::next_frame(Supply<S>& x, S* frame)
{
    const bool whole = !resampling();
    const std::int64_t ahead = whole ? -d_delay : window_end(d_lead, d_fraction, d_ahead);
    if (const std::int64_t lacking = std::max<std::int64_t>(ahead, 0) + 1 - surplus();
        lacking > 0)
        take(x, std::min(x.count, std::size_t(lacking)));
    const std::int64_t nearest = d_next - d_delay, wanted = d_next + ahead;
    const std::int64_t end = std::min(wanted, d_size - 1);
    const double age = double(end - nearest) - d_fraction;
    if (end < wanted) {
        ++d_short;
        d_shortfall = wanted - end;
    }

    T* values = reinterpret_cast<T*>(frame);
    if (age < -Interpolator<T>::most_prediction) {
        ++d_without;
        std::fill_n(frame, d_inputs, S(0));
    } else if (whole) {
        for (std::size_t k = 0; k < d_planes; ++k)
            values[k] = plane(k)[nearest];
    } else {
        Interpolator<T>::weights(age, d_weights.data());
        for (std::size_t k = 0; k < d_planes; ++k)
            values[k] =
                interpolate(plane(k) + end + 1 - window, window - 1 - (end - nearest));
    }
    const std::int64_t lead = d_lead;
    drift(d_lead, d_fraction);
    d_next += 1 + d_lead - lead;
}

//! A NaN spoils only the output that is nearest to it.
template <class S>
Real<S> ReferenceQueue<S>::interpolate(const T* samples, std::int64_t nearest) const
{
    T sum = d_dot(d_weights.data(), samples, window);
    if (std::isfinite(sum) || !std::isfinite(samples[nearest]))
        return sum;
    sum = 0;
    for (std::size_t i = 0; i < window; ++i)
        sum += std::isfinite(samples[i]) ? d_weights[i] * samples[i] : 0;
    return sum;
}

SPARSELMS_FOR_ALL_SAMPLES(ReferenceQueue);

} // namespace sparselms

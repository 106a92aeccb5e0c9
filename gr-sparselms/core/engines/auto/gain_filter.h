#pragma once

#include "engines/auto/subspace.h"
#include "engines/covariance.h"

#include <utility>

namespace sparselms {

//! A Kalman filter with a full covariance, for the gain of each shape of a Subspace and for
//! its rate of change, which is a random walk. It allocates only when it is made.
//!
//! The state is gain 0, rate 0, gain 1 and so on, as they were at the last time update. The
//! correction that a sample earns stays pending until the next.
template <class S>
class GainFilter
{
public:
    using T = Real<S>;
    using W = Wide<S>;

    GainFilter(std::size_t most_shapes, std::size_t most_segments)
        : d_layout(Layout::in_order<S>(most_segments * Subspace::segment)),
          d_taps(most_shapes * d_layout.size()), d_motions(most_shapes),
          d_outputs(most_shapes), d_covariance(2 * most_shapes),
          d_state(d_covariance.layout().size()), d_matrix(4 * most_shapes * most_shapes),
          d_spare(d_matrix), d_mapped(2 * most_shapes)
    {
        d_starts.reserve(most_segments);
    }

    //! Knows nothing of the gains.
    void start(const Subspace& subspace)
    {
        d_count = 0;
        d_noise = d_brief_error = subspace.noise;
        change(subspace);
    }

    //! Goes on in the subspace that replaces the present one.
    void change(const Subspace& subspace)
    {
        settle();
        update_time();
        map_state(subspace);
        d_starts.assign(subspace.starts.begin(), subspace.starts.end());
        double quickest = 0;
        for (std::size_t k = 0; k < d_count; ++k) {
            const Subspace::Shape& shape = subspace.shapes[k];
            for (std::size_t i = 0; i < subspace.size(); ++i)
                d_layout.put(&d_taps[k * d_layout.size()], oldest_first(i), shape.taps[i]);
            d_motions[k] = {shape.power, power(power(shape.bandwidth)) * subspace.noise /
                                             subspace.input};
            quickest = std::max(quickest, shape.bandwidth);
        }
        d_period = std::clamp(tuning::period_gain / quickest, tuning::brief, tuning::usual);
    }

    //! For the sample of the stream's history at `newest`.
    S filter(const S* newest)
    {
        settle();
        if (d_time >= d_period)
            update_time();
        d_kernels.filter_segments(d_taps.data(), d_count, d_layout.size(), newest,
                                  d_starts.data(), d_starts.size(), d_outputs.data());
        for (std::size_t k = 0; k < d_count; ++k) {
            d_covariance.set_input(2 * k, W(d_outputs[k]));
            d_covariance.set_input(2 * k + 1, d_time * W(d_outputs[k]));
        }
        d_output_time = d_time;
        return narrow<S>(d_covariance.filter(d_state.data()));
    }

    void learn(const S& error)
    {
        const double size = power(error), unsure = std::max(d_covariance.multiply(), 0.0);
        d_brief_error += (size - d_brief_error) * (1 / tuning::brief);
        const double expected = unsure + d_noise + 1e-300,
                     weight = 1 / std::max(expected,
                                           d_brief_error * (1 / tuning::brief_outlier));
        d_covariance.downdate(1, weight);
        d_step = weight * W(error);
        d_noise *= 1 + (std::min(size / expected, tuning::outlier) - 1) / tuning::usual;
        ++d_time;
    }

    //! For samples that it has not learnt from.
    void pass(std::size_t count) { d_time += double(count); }

    //! Shape k's in the last output; or, if `next`, in the one that follows.
    W gain(std::size_t k, bool next = false) const
    {
        const auto entry = [&](std::size_t i) {
            return state(i) + (next ? d_step * d_covariance.product(i) : 0);
        };
        return entry(2 * k) + (next ? d_time : d_output_time) * entry(2 * k + 1);
    }

    void read(bool next, std::complex<double>* taps, std::size_t num_taps) const
    {
        std::fill_n(taps, num_taps, 0);
        for (std::size_t k = 0; k < d_count; ++k) {
            const W own = gain(k, next);
            for (std::size_t i = 0; i < d_starts.size() * segment; ++i)
                if (const std::size_t tap = d_starts[i / segment] + i % segment;
                    tap < num_taps)
                    taps[tap] +=
                        own * d_layout.get(&d_taps[k * d_layout.size()], oldest_first(i));
        }
    }

    std::size_t shapes() const { return d_count; }

private:
    static constexpr std::size_t segment = Subspace::segment;
    static std::size_t oldest_first(std::size_t i) { return i ^ (segment - 1); }

    struct Motion {
        double power, drift; // the second is what the rate's variance gains in a sample
    };

    W state(std::size_t i) const
    {
        return narrow<W>(d_covariance.layout().get(d_state.data(), i));
    }
    void set_state(std::size_t i, W value)
    {
        d_covariance.layout().put(d_state.data(), i, value);
    }

    void settle()
    {
        if (d_step != W(0))
            d_covariance.add_product(std::exchange(d_step, W(0)), d_state.data());
    }

    //! A gain that is as unsure as it is large stops moving, or it would run away while x
    //! is silent.
    void update_time()
    {
        const std::size_t n = 2 * d_count;
        const double elapsed = std::exchange(d_time, 0);
        W* const p = d_matrix.data();
        d_covariance.read(p);
        for (std::size_t g = 0; g < n; g += 2) {
            const Motion& motion = d_motions[g / 2];
            const double t =
                std::real(p[g * n + g]) < motion.power
                    ? std::min(elapsed, std::cbrt(3 * motion.power / motion.drift))
                    : 0;
            set_state(g, state(g) + t * state(g + 1));
            for (std::size_t j = 0; j < n; ++j)
                p[g * n + j] += t * p[(g + 1) * n + j];
            for (std::size_t i = 0; i < n; ++i)
                p[i * n + g] += t * p[i * n + g + 1];
            p[g * n + g] += motion.drift * t * t * t / 3;
            p[g * n + g + 1] += motion.drift * t * t / 2;
            p[(g + 1) * n + g] += motion.drift * t * t / 2;
            p[(g + 1) * n + g + 1] += motion.drift * t;
        }
        d_covariance.write(p, n);
        d_output_time = 0;
    }

    //! With M for the map from the old gains to the new: state = M state, and P = M P M^H.
    //! What is new in a shape has an unknown gain.
    void map_state(const Subspace& subspace)
    {
        const std::size_t before = std::exchange(d_count, subspace.shapes.size()),
                          old = 2 * before, n = 2 * d_count;
        const auto mapped = [&](std::size_t i, auto entry) {
            W sum = 0;
            for (std::size_t k = 0; k < before; ++k)
                sum +=
                    narrow<W>(subspace.shapes[i / 2].from_before[k]) * entry(2 * k + i % 2);
            return sum;
        };
        for (std::size_t i = 0; i < n; ++i)
            d_mapped[i] = mapped(i, [&](std::size_t k) { return state(k); });
        for (std::size_t i = 0; i < n; ++i)
            for (std::size_t j = 0; j < old; ++j)
                d_spare[i * old + j] =
                    mapped(i, [&](std::size_t k) { return d_matrix[k * old + j]; });
        for (std::size_t i = 0; i < n; ++i) {
            for (std::size_t j = 0; j < n; ++j)
                d_matrix[i * n + j] = mapped(
                    i, [&](std::size_t k) { return conjugate(d_spare[j * old + k]); });
            const Subspace::Shape& shape = subspace.shapes[i / 2];
            double fresh = tuning::same_shape;
            for (std::size_t k = 0; k < before; ++k)
                fresh -= power(shape.from_before[k]);
            d_matrix[i * n + i] +=
                std::max(fresh, 0.0) *
                (i % 2 ? std::sqrt(shape.power) * std::sqrt(shape.acceleration)
                       : shape.power);
        }
        d_covariance.write(d_matrix.data(), n); // which gives the state its new layout
        std::fill(d_state.begin(), d_state.end(), 0);
        for (std::size_t i = 0; i < n; ++i)
            set_state(i, d_mapped[i]);
    }

    const EngineKernels<S> d_kernels = EngineKernels<S>::best();
    const Layout d_layout;
    std::vector<std::uint32_t> d_starts;
    Aligned<T> d_taps;
    std::vector<Motion> d_motions;
    std::vector<S> d_outputs; // of each shape
    Covariance<S> d_covariance;
    Aligned<double> d_state;
    std::vector<W> d_matrix, d_spare; // the covariance, row by row
    std::vector<W> d_mapped;          // the state, on its way to a new subspace
    std::size_t d_count = 0;
    W d_step = 0;
    double d_time = 0, d_output_time = 0, d_period = 0; // the first two since the update
    double d_noise = 1, d_brief_error = 0;
};

} // namespace sparselms

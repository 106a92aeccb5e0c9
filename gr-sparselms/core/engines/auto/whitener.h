#pragma once

#include "engines/auto/noise_model.h"
#include "inputs/regressor.h"

#include <cstring>
#include <numeric>
#include <utility>

namespace sparselms {

//! Passes x and d through the same short filter, which flattens x's spectrum and leaves the
//! channel between them as it is. It rests while x is nearly white. Where it would lift
//! coloured noise above x, it flattens the noise: that is generalized least squares.
template <class S>
class Whitener
{
public:
    using T = Real<S>;

    //! For `num_taps` on each of a frame's samples. The whitened x goes into `line`.
    Whitener(Regressor<S>& line, std::size_t num_taps, std::size_t width)
        : d_line(line),
          d_block(tuning::whitener_block * (1 + (num_taps - 1) / tuning::whitener_taps)),
          d_taps(num_taps), d_width(width), d_spread(padded_length(length * width))
    {
    }

    void clear()
    {
        d_targets = {};
        d_count = 0;
        d_correlation = {};
        d_active = false;
    }

    //! Whether adapt() must come before the next push(). It may rewrite the regressor.
    bool due() const { return d_count == d_block; }
    //! Here and below, frames lie in the stream's history, and `end` follows the last.
    void adapt(const S* end, const NoiseModel<S>& noise)
    {
        d_count = 0;
        correlate(end);
        if (design(noise))
            catch_up(end, d_taps);
    }

    //! Takes d while the taps are held, and leaves the filter as it is.
    void observe(const S* d, std::size_t count)
    {
        const std::size_t fresh = std::min(count, length);
        std::copy_n(
            d + count - fresh, fresh,
            std::move(d_targets.begin() + fresh, d_targets.end(), d_targets.begin()));
    }
    //! Brings this many of the last frames into the regressor.
    void catch_up(const S* end, std::size_t frames)
    {
        for (std::size_t n, left = frames * d_width; d_active && left > 0; left -= n) {
            n = std::min(left, tick_length);
            S whitened[tick_length];
            d_convolve(d_spread.data(), d_spread.size(), end - left, whitened, n);
            d_line.pass_over(whitened, n);
        }
    }

    //! Returns the whitened regressor, or null while resting.
    [[gnu::always_inline]] const Regressor<S>* push(const S* frame)
    {
        ++d_count;
        if (!d_active)
            return nullptr;
        for (std::size_t row = 0; row < d_width; ++row)
            d_line.shift(filter(frame + row, d_width));
        return &d_line;
    }
    void mark() { d_line.mark(); }

    //! Takes the d that goes with the last x.
    [[gnu::always_inline]] S target(const S& d)
    {
        for (std::size_t i = 1; i < length; ++i)
            d_targets[i - 1] = d_targets[i];
        d_targets.back() = d;
        return d_active ? filter(&d_targets.back(), 1) : d;
    }

    //! Subtracts a constant from the d that it has taken.
    void lower_target(const S& constant)
    {
        for (S& d : d_targets)
            d -= constant;
    }

    //! What to multiply a whitened error by, to take a constant in d `gain` of the way to
    //! it. Where the filter all but removes constants, the step is bounded.
    S dc_step(T gain) const
    {
        constexpr T longest = T(1) / 8;
        return !d_active ? gain : d_dc_phase * (gain / std::max(d_dc_gain, gain / longest));
    }

private:
    static constexpr std::size_t length = tuning::whitener_length;

    [[gnu::always_inline]] S filter(const S* newest, std::size_t stride) const
    {
        S sums[2]{};
        for (std::size_t i = length; i-- > 0;)
            sums[i % 2] += d_filter[i] * *(newest - i * stride);
        return sums[0] + sums[1];
    }

    //! Adds the last block to the autocorrelation. Real and imaginary parts alternate in a
    //! vector.
    void correlate(const S* end)
    {
        using Vector [[gnu::vector_size(16)]] = T;
        constexpr std::size_t lanes = 16 / sizeof(T), parts = is_complex<S> ? 2 : 1;
        const auto load = [](const T* from) {
            Vector values;
            std::memcpy(&values, from, sizeof values);
            return values;
        };
        const T *last = reinterpret_cast<const T*>(end),
                *first = last - parts * d_block * d_width;
        for (std::size_t lag = 0; lag < length; ++lag) {
            const std::size_t back = parts * lag * d_width;
            Vector same{}, im_re{}, re_im{};
            for (const T* at = first; at < last; at += lanes) {
                same += load(at) * load(at - back);
                if constexpr (is_complex<S>) { // only their odd lanes count
                    im_re += load(at) * load(at - back - 1);
                    re_im += load(at - 1) * load(at - back);
                }
            }
            d_correlation[lag] *= tuning::whitener_memory;
            for (std::size_t i = 0; i < lanes; ++i)
                d_correlation[lag] +=
                    std::complex<double>(same[i], i % 2 ? im_re[i] - re_im[i] : 0);
        }
        if (!(d_correlation[0].real() < largest<double>))
            d_correlation = {};
    }

    //! What this filter leaves of the noise, over what the noise's own predictor does.
    static double mismatch(const Lags<length>& a, const NoiseModel<S>& noise)
    {
        constexpr std::size_t known = NoiseModel<S>::length;
        Lags<length> r{};
        std::copy_n(noise.correlation().begin(), known, r.begin());
        for (std::size_t lag = known; lag < length; ++lag) // as the model goes on
            for (std::size_t i = 1; i < known; ++i)
                r[lag] -= noise.predictor().filter[i] * r[lag - i];
        double left = 0;
        for (std::size_t i = 0; i < length; ++i)
            for (std::size_t j = 0; j <= i; ++j)
                left += (i > j ? 2 : 1) * (a[j] * std::conj(a[i]) * r[i - j]).real();
        return left / noise.predictor().left;
    }

    //! Returns whether it has a new filter.
    bool design(const NoiseModel<S>& noise)
    {
        auto [a, left] = Predictor<length>(d_correlation, tuning::whitener_floor);
        const bool was_active = std::exchange(
            d_active, d_correlation[0].real() > tuning::least_prediction_gain * left);
        if (d_active && noise.coloured() &&
            mismatch(a, noise) > tuning::whitener_mismatch) {
            a = {};
            std::copy_n(noise.predictor().filter.begin(), noise.length, a.begin());
        }
        if (!d_active)
            return false;
        double norm = 0, change = 0; // at unit norm, white noise in d keeps its power
        for (const auto value : a)
            norm += power(value);
        for (std::size_t i = 0; i < length; ++i)
            change += power((a[i] /= std::sqrt(norm)) - std::complex<double>(d_filter[i]));
        if (was_active && change < tuning::least_whitener_change)
            return false;
        for (std::size_t i = 0; i < length; ++i)
            d_spread[i * d_width] = d_filter[i] = narrow<S>(a[i]);
        const auto dc_gain = std::accumulate(a.begin(), a.end(), std::complex<double>());
        d_dc_gain = T(std::max(std::abs(dc_gain), 0.02));
        d_dc_phase = narrow<S>(std::conj(dc_gain)) / d_dc_gain;
        return true;
    }

    Regressor<S>& d_line;
    const std::size_t d_block, d_taps, d_width;
    const decltype(InputKernels<S>::convolve) d_convolve = InputKernels<S>::best().convolve;
    std::vector<S>
        d_spread; // the filter for the stream of frames: a tap at each whole frame
    std::array<S, length> d_targets{}; // oldest first
    std::size_t d_count = 0;           // frames in this block
    std::array<std::complex<double>, length> d_correlation{};
    std::array<S, length> d_filter{};
    T d_dc_gain = 1;
    S d_dc_phase = 1; // conjugated
    bool d_active = false;
};

} // namespace sparselms

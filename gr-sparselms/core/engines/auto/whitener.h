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
          d_kept(num_taps + length), d_x(width)
    {
        clear();
    }

    void clear()
    {
        for (History& x : d_x)
            x.clear(d_kept + d_block);
        d_d.clear(length + d_block);
        d_at = d_kept;
        d_correlation = {};
        d_active = false;
    }

    //! Whether adapt() must come before the next push(). It may rewrite the regressor.
    bool due() const { return d_at == d_kept + d_block; }
    void adapt(const NoiseModel<S>& noise)
    {
        for (auto& sum : d_correlation)
            sum *= tuning::whitener_memory;
        for (const History& x : d_x)
            correlate(x);
        design(noise);
        begin_block();
    }

    //! Takes frames and their d while the taps are held, and leaves the filter as it is.
    void observe(const S* x, const S* d, std::size_t count)
    {
        const std::size_t width = d_x.size();
        for (std::size_t n; count > 0; count -= n, d_at += n, x += n * width, d += n) {
            if (due())
                begin_block();
            n = std::min(count, d_kept + d_block - d_at);
            for (std::size_t row = 0; row < width; ++row)
                for (std::size_t i = 0; i < n; ++i)
                    d_x[row].put(d_at + i, x[i * width + row]);
            for (std::size_t i = 0; i < n; ++i)
                d_d.put(d_at - d_kept + length + i, d[i]);
        }
    }

    //! Brings this many of the last frames into the regressor.
    void catch_up(std::size_t count)
    {
        const std::size_t width = d_x.size();
        for (std::size_t n; d_active && count > 0; count -= n) {
            n = std::min(count, tick_length);
            S whitened[tick_length];
            for (std::size_t row = 0; row < width; ++row) {
                for (std::size_t i = 0; i < n; ++i) // apart, so that it is vectorized
                    whitened[i] = filter(d_x[row], d_at + 1 - count + i);
                for (std::size_t i = 0; i < n; ++i)
                    d_frames[i * width + row] = whitened[i];
            }
            d_line.pass_over(d_frames.data(), n * width);
        }
    }

    //! Returns the whitened regressor, or null while resting.
    [[gnu::always_inline]] const Regressor<S>* push(const S* frame)
    {
        for (History& x : d_x)
            x.put(d_at, *frame++);
        ++d_at;
        if (!d_active)
            return nullptr;
        for (const History& x : d_x)
            d_line.shift(filter(x, d_at));
        return &d_line;
    }
    void mark() { d_line.mark(); }

    //! Takes the d that goes with the last x.
    [[gnu::always_inline]] S target(const S& d)
    {
        const std::size_t end = d_at - d_kept + length;
        d_d.put(end - 1, d);
        return d_active ? filter(d_d, end) : d;
    }

    //! Subtracts a constant from the d that it has taken.
    void lower_target(const S& constant)
    {
        for (std::size_t at = d_at - d_kept; at < d_at - d_kept + length; ++at) {
            d_d.re[at] -= std::real(constant);
            if constexpr (is_complex<S>)
                d_d.im[at] -= std::imag(constant);
        }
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

    //! Oldest first.
    struct History {
        std::vector<T> re, im;

        void clear(std::size_t size) { re.assign(size, 0), im = re; }

        void put(std::size_t at, const S& z)
        {
            re[at] = std::real(z);
            if constexpr (is_complex<S>)
                im[at] = std::imag(z);
        }

        void drop(std::size_t count)
        {
            for (auto* part : {&re, &im})
                std::copy(part->begin() + count, part->end(), part->begin());
        }
    };

    [[gnu::always_inline]] S filter(const History& z, std::size_t end) const
    {
        T re[2]{}, im[2]{};
        for (std::size_t i = 0; i < length; ++i) {
            const std::size_t at = end - length + i;
            const S term = d_filter[length - 1 - i] *
                           make_sample<S>(z.re[at], is_complex<S> ? z.im[at] : 0);
            re[i % 2] += std::real(term);
            im[i % 2] += std::imag(term);
        }
        return make_sample<S>(re[0] + re[1], im[0] + im[1]);
    }

    void begin_block()
    {
        for (History& x : d_x)
            x.drop(d_block);
        d_d.drop(d_block);
        d_at = d_kept;
    }

    void correlate(const History& x)
    {
        using Run [[gnu::vector_size(16)]] = T;
        constexpr std::size_t lanes = 16 / sizeof(T);
        const auto load = [](const std::vector<T>& from, std::size_t at) {
            Run run;
            std::memcpy(&run, &from[at], sizeof run);
            return run;
        };
        for (std::size_t first = 0; first < length; first += 4) {
            Run re[4]{}, im[4]{};
            for (std::size_t at = d_kept; at < d_kept + d_block; at += lanes)
                for (std::size_t i = 0; i < 4; ++i) {
                    const Run a = load(x.re, at), p = load(x.re, at - first - i);
                    if constexpr (is_complex<S>) {
                        const Run b = load(x.im, at), q = load(x.im, at - first - i);
                        re[i] += a * p + b * q;
                        im[i] += b * p - a * q;
                    } else {
                        re[i] += a * p;
                    }
                }
            for (std::size_t i = 0; i < 4; ++i) {
                auto& sum = d_correlation[first + i];
                for (std::size_t lane = 0; lane < lanes; ++lane)
                    sum += std::complex<double>(re[i][lane], im[i][lane]);
            }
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

    void design(const NoiseModel<S>& noise)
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
            return;

        double norm = 0, change = 0; // at unit norm, white noise in d keeps its power
        for (const auto value : a)
            norm += power(value);
        for (std::size_t i = 0; i < length; ++i)
            change += power((a[i] /= std::sqrt(norm)) - std::complex<double>(d_filter[i]));
        if (was_active && change < tuning::least_whitener_change)
            return;
        std::transform(a.begin(), a.end(), d_filter.begin(), narrow<S>);
        const auto dc_gain = std::accumulate(a.begin(), a.end(), std::complex<double>());
        d_dc_gain = T(std::max(std::abs(dc_gain), 0.02));
        d_dc_phase = narrow<S>(std::conj(dc_gain)) / d_dc_gain;
        catch_up(d_kept - length);
    }

    Regressor<S>& d_line;
    const std::size_t d_block;
    std::size_t d_kept, d_at;
    std::vector<History> d_x;
    History d_d;
    std::vector<S> d_frames = std::vector<S>(tick_length * d_x.size());
    std::array<std::complex<double>, length> d_correlation{};
    std::array<S, length> d_filter{};
    T d_dc_gain = 1;
    S d_dc_phase = 1; // conjugated
    bool d_active = false;
};

} // namespace sparselms

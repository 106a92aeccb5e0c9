#include "engines/auto/whitener.h"

#include <numeric>

namespace sparselms {

template <class S>
Whitener<S>::Whitener(std::size_t num_taps) : d_line(num_taps, 1), d_kept(num_taps + length)
{
    clear();
}

template <class S>
void Whitener<S>::clear()
{
    d_x.re = d_x.im = std::vector<T>(d_kept + block);
    d_d.re = d_d.im = std::vector<T>(length + block);
    d_at = d_kept;
    d_correlation = {};
    d_active = false;
}

template <class S>
void Whitener<S>::next_block()
{
    correlate();
    design();
    for (auto* history : {&d_x.re, &d_x.im, &d_d.re, &d_d.im})
        std::copy(history->begin() + block, history->end(), history->begin());
    d_at = d_kept;
}

template <class S>
void Whitener<S>::correlate()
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
        for (std::size_t at = d_kept; at < d_kept + block; at += lanes)
            for (std::size_t i = 0; i < 4; ++i) {
                const Run a = load(d_x.re, at), p = load(d_x.re, at - first - i);
                if constexpr (is_complex<S>) {
                    const Run b = load(d_x.im, at), q = load(d_x.im, at - first - i);
                    re[i] += a * p + b * q;
                    im[i] += b * p - a * q;
                } else {
                    re[i] += a * p;
                }
            }
        for (std::size_t i = 0; i < 4; ++i) {
            auto& sum = d_correlation[first + i] *= 0.875;
            for (std::size_t lane = 0; lane < lanes; ++lane)
                sum += std::complex<double>(re[i][lane], im[i][lane]);
        }
    }
    if (!(d_correlation[0].real() < largest<double>))
        d_correlation = {};
}

//! Levinson's recursion. A floor 10 dB under x keeps it from lifting bands that hold only
//! noise.
template <class S>
void Whitener<S>::design()
{
    const auto& r = d_correlation;
    std::array<std::complex<double>, length> a{1};
    double left = 1.1 * r[0].real();
    for (std::size_t order = 1; order < length && left > 0; ++order) {
        std::complex<double> sum;
        for (std::size_t i = 0; i < order; ++i)
            sum += a[i] * r[order - i];
        const auto reflection = -sum / left;
        if (!(power(reflection) < 0.99))
            break;
        const auto old = a;
        for (std::size_t i = 1; i <= order; ++i)
            a[i] += reflection * std::conj(old[order - i]);
        left *= 1 - power(reflection);
    }
    const bool was_active = std::exchange(d_active, r[0].real() > 1.5 * left);
    if (!d_active)
        return;

    double norm = 0, change = 0; // at unit norm, white noise in d keeps its power
    for (const auto value : a)
        norm += power(value);
    for (std::size_t i = 0; i < length; ++i)
        change += power((a[i] /= std::sqrt(norm)) - std::complex<double>(d_filter[i]));
    if (was_active && change < 0.003)
        return;
    std::transform(a.begin(), a.end(), d_filter.begin(), narrow<S>);
    const auto dc_gain = std::accumulate(a.begin(), a.end(), std::complex<double>());
    d_dc_gain = T(std::max(std::abs(dc_gain), 0.02));
    d_dc_phase = narrow<S>(std::conj(dc_gain)) / d_dc_gain;
    for (std::size_t end = block + length + 1; end <= d_at; ++end)
        shift(end);
}

SPARSELMS_FOR_ALL_SAMPLES(Whitener);

} // namespace sparselms

#pragma once

#include "base/aligned.h"
#include "trackers/tone_search.h"

#include <array>
#include <optional>

namespace sparselms::equalizer {

//! Measures the symbol clock's offset with no taps, decisions or carrier: from the spectral
//! line that the band edges make in the input's power, as Oerder and Meyr's detector does.
//! It needs two samples a symbol or more, and some excess bandwidth.
template <class S>
class ClockMeter
{
public:
    using T = Real<S>;

    //! add() takes this many symbol periods, and sees two before them.
    static constexpr std::size_t block = 32;

    struct Reading {
        double offset;  //!< by what share the symbol period is longer than `sps`
        double symbols; //!< that it rests on
        bool confirmed; //!< it stands out clearly, or agrees with the last of its length
    };

    //! A period has `sps` frames of `rows` samples.
    ClockMeter(std::size_t sps, std::size_t rows)
        : d_frame(rows * (is_complex<S> ? 2 : 1)), d_period(sps * d_frame),
          d_powers(lanes * d_period), d_products(d_powers)
    {
        // A sample's product with the last one stands for the power between the two.
        for (std::size_t half = 0; half < 2 * sps; ++half)
            d_phasors.push_back(std::polar(1.0, -pi * (double(half) - 1) / double(sps)));
        d_search.begin(length, range); // plans its FFT
    }

    void restart()
    {
        if (d_series.back().count || d_series[0].last_frequency)
            d_series = {};
    }

    //! The samples end at `end`, which a resampler has moved by `shift` symbols. Returns a
    //! reading whenever one differs from the `assumed` offset beyond doubt.
    std::optional<Reading> add(const S* end, double shift, double assumed)
    {
        std::complex<double> line = spectral_line(reinterpret_cast<const T*>(end));
        if (shift)
            line *= std::polar(1.0, -2 * pi * shift);
        std::optional<Reading> reading;
        std::size_t blocks = 1;
        for (Series& series : d_series) {
            series.values[series.count / blocks] += line;
            if (++series.count == length * blocks) {
                const auto own = search(series, double(blocks * block), assumed);
                reading = reading ? reading : own;
            }
            blocks *= ratio;
        }
        return reading;
    }

private:
    //! There are series of this length over 2,048 to 131,072 symbols.
    static constexpr std::size_t length = 64, ratio = 4, scales = 4;
    static constexpr double range = 2.5;    // radians a value
    static constexpr std::size_t lanes = 4; // periods that are summed at once

    //! The dominance() that a tone needs, and that which confirms it.
    static constexpr double least_dominance = 8, clear_dominance = 50;
    static constexpr double agreement = 0.1; // of the frequency

    struct Series {
        std::array<std::complex<double>, length> values;
        std::size_t count;
        double last_frequency; //!< 0 if there was none
    };

    //! Its angle is -2 pi times the symbols' delay in periods. The difference over a period
    //! keeps the band edges, and takes out most of the data's own noise.
    std::complex<double> spectral_line(const T* end)
    {
        const std::size_t size = d_powers.size();
        T* __restrict powers = d_powers.data();
        T* __restrict products = d_products.data();
        std::fill_n(powers, size, T(0));
        std::fill_n(products, size, T(0));
        for (const T* x = end - block * d_period; x != end; x += size) {
            const T *old = x - d_period, *last = x - d_frame, *last_old = old - d_frame;
            for (std::size_t i = 0; i < size; ++i) {
                const T edge = x[i] - old[i];
                powers[i] += edge * edge;
                products[i] += edge * (last[i] - last_old[i]);
            }
        }
        std::complex<double> line;
        double total = 0;
        for (std::size_t frame = 0; frame * d_frame < d_period; ++frame) {
            T own = 0, between = 0;
            for (std::size_t first = frame * d_frame; first < size; first += d_period)
                for (std::size_t i = first; i < first + d_frame; ++i) {
                    own += powers[i];
                    between += products[i];
                }
            line += double(between) * d_phasors[2 * frame] +
                    double(own) * d_phasors[2 * frame + 1];
            total += own;
        }
        return total > 0 && is_finite(line) ? line / total : 0;
    }

    //! By this many radians a value. Returns the power of their sum.
    static double rotate(Series& series, double frequency)
    {
        const std::complex<double> step = std::polar(1.0, frequency);
        std::complex<double> rotation = 1, sum;
        for (auto& value : series.values)
            sum += value *= rotation *= step;
        return power(sum);
    }

    //! Paths that fade make tones too, but in pairs on either side of a still one. This is
    //! the tone's power over the stronger of those two.
    static double dominance(Series series, double frequency)
    {
        const double own = rotate(series, -frequency), still = rotate(series, frequency),
                     mirror = rotate(series, frequency);
        return own / std::max(still, mirror);
    }

    std::optional<Reading> search(Series& series, double symbols, double assumed)
    {
        rotate(series, 2 * pi * assumed * symbols);
        d_search.begin(length, range);
        d_search.add([&](std::size_t k) { return series.values[k]; });
        const auto tone = d_search.best();
        const double lead = tone.sure() ? dominance(series, tone.frequency) : 0;
        const bool evident = lead > least_dominance,
                   confirmed = lead > clear_dominance ||
                               std::abs(tone.frequency - series.last_frequency) <
                                   std::abs(tone.frequency) * agreement;
        series = {{}, 0, evident ? tone.frequency : 0};
        if (!evident)
            return {};
        return Reading{assumed - tone.frequency / (2 * pi * symbols), length * symbols,
                       confirmed};
    }

    const std::size_t d_frame, d_period; // in real numbers
    Aligned<T> d_powers, d_products;
    std::vector<std::complex<double>> d_phasors;
    std::array<Series, scales> d_series{};
    ToneSearch d_search;
};

} // namespace sparselms::equalizer

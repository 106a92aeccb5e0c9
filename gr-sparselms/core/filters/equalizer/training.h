#pragma once

#include "filters/equalizer/training_scale.h"
#include "settings/settings.h"

namespace sparselms::equalizer {

//! The known symbols, on the constellation's scale.
template <class S>
class Training
{
public:
    Training(const Settings& settings, const Constellation& constellation)
    {
        // With no decisions and no points given, the training alone sets the output's
        // scale.
        const Numbers& given = settings.numbers("training");
        TrainingScale scale;
        if (settings.text("after_training") != "frozen" ||
            !settings.numbers("constellation").empty())
            scale = training_scale(given, constellation);
        if (scale.guessed)
            d_warning = "the training is on another scale than the constellation, and was "
                        "multiplied by " +
                        describe(scale.gain) +
                        ". If it is not sent at that level, give it on the points' scale";
        d_gain = scale.gain;
        for (const auto symbol : given)
            d_symbols.push_back(narrow<S>(scale.gain * symbol));
        const std::size_t feedback = settings.total_taps() - settings.forward_taps();
        find_repeats(settings.reach());
        if (ample * feedback <= d_misleading.size())
            std::fill_n(d_misleading.begin(), feedback, true);
    }

    std::string take_warning() { return std::exchange(d_warning, {}); }

    //! By which the given symbols were multiplied.
    double gain() const { return d_gain; }
    std::size_t size() const { return d_symbols.size(); }
    const S& operator[](std::size_t t) const { return d_symbols[t]; }

    //! Whether symbol t would mislead least squares. It may go on with a pattern that is
    //! short enough for the taps to learn, or have echoes of symbols that are not known.
    bool misleads(std::size_t t) const
    {
        return t < d_misleading.size() && d_misleading[t];
    }

private:
    using Complex = std::complex<double>;

    //! Repeats are looked for in this many symbols, with periods up to this.
    static constexpr std::size_t most_symbols = 4096, longest_period = 512;
    //! A training this many times as long as the feedback can spare its first symbols.
    static constexpr std::size_t ample = 8;

    //! Marks runs in which each symbol is the same multiple of the one a period before, if
    //! they are too long for chance even with two points.
    void find_repeats(std::size_t span)
    {
        const std::size_t count = std::min(size(), most_symbols);
        span = std::min(span, longest_period);
        const auto least = std::size_t(std::log2(double(span * count) + 1)) + 4;
        d_misleading.assign(count, false);
        for (std::size_t period = 1; period <= span; ++period)
            for (std::size_t first = period, t = first + 1; t <= count; ++t) {
                if (t < count) {
                    const Complex a = d_symbols[t] * d_symbols[t - 1 - period],
                                  b = d_symbols[t - 1] * d_symbols[t - period];
                    if (power(a - b) <= 1e-6 * power(a))
                        continue;
                }
                if (t - first >= least)
                    std::fill(&d_misleading[first], &d_misleading[first] + (t - first),
                              true);
                first = t;
            }
    }

    std::vector<S> d_symbols;
    std::vector<char> d_misleading;
    double d_gain;
    std::string d_warning;
};

} // namespace sparselms::equalizer

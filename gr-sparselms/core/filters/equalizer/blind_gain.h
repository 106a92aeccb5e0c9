#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace sparselms::equalizer {

//! Keeps a blind equalizer's gain right. After a start, or a leap of the input's level, it
//! measures the input for a while. From then on it watches the output.
class BlindGain
{
public:
    //! The forward taps span this many symbols.
    explicit BlindGain(std::size_t span) : d_settling(std::max<std::uint64_t>(span, 32)) {}

    void restart() { *this = BlindGain(d_settling); }

    //! For taps whose gain is right at this level.
    void resume(double level)
    {
        restart();
        d_age = d_settling;
        d_window = last_window;
        d_brief = d_peak = level;
    }

    std::uint64_t age() const { return d_age; }
    bool settled() const { return d_age >= d_settling; }

    //! Whether the output has been like noise for a while, and for long.
    bool noise() const { return 2 * d_noisy >= noisy; }
    bool long_noise() const { return d_noisy >= noisy; }

    //! Takes the input's power in a symbol. Returns its level if the taps must be set anew
    //! for that, or else 0. Only a leap above all earlier peaks counts, since FM with an
    //! echo is not steady.
    double take_input(double power, bool was_noise)
    {
        d_brief += (power - d_brief) / brief;
        if (d_brief > (was_noise ? leap_from_noise : leap) * d_peak) {
            restart();
            d_brief = d_peak = power;
        }
        if (settled())
            return ++d_age, 0;
        d_input += power;
        const double level = d_input / double(++d_age);
        d_peak = std::max(d_peak, level);
        return settled() || !(d_age & (d_age - 1)) ? level : 0;
    }

    //! Takes the output's power over the symbols'. Returns what to multiply the taps by.
    //! Constant modulus makes noise weaker than symbols. To undo that again and again
    //! would blow up the taps where the input has no power.
    double take_output(double power, bool like_noise)
    {
        if (!settled())
            return 1;
        d_output += power;
        if (++d_watched < d_window)
            return 1;
        const double mean = d_output / d_watched,
                     slack = d_window == first_window ? first_slack : last_slack;
        d_window = std::min(2 * d_window, last_window);
        d_output = d_watched = 0;
        d_noisy = std::clamp(d_noisy + (like_noise ? 1 : -4), 0, most_noisy);
        if (!(mean > 0) ||
            std::max(mean, 1 / (like_noise ? noise_loss * mean : mean)) < slack)
            return 1;
        d_peak = std::max(d_brief, d_peak * std::min(mean, 1.0));
        return 1 / std::sqrt(mean);
    }

private:
    //! The input's brief mean, in symbols, and the change of it that makes a new start.
    static constexpr double brief = 16, leap = 8, leap_from_noise = 2.5;
    //! The output is measured over these many symbols, and its power may be off by so much.
    static constexpr double first_window = 64, last_window = 256;
    static constexpr double first_slack = 1.2, last_slack = 1.6;
    //! Of power, on Gaussian noise.
    static constexpr double noise_loss = 2;
    //! Windows of noise are counted up to the second, and are long from the first.
    static constexpr int noisy = 8, most_noisy = 12;

    std::uint64_t d_settling;
    std::uint64_t d_age = 0;
    int d_noisy = 0;
    double d_brief = 0, d_peak = 0, d_input = 0;
    double d_output = 0, d_watched = 0, d_window = first_window;
};

} // namespace sparselms::equalizer

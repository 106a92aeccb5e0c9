#pragma once

#include "filters/equalizer/constellation.h"

#include <numeric>
#include <utility>

namespace sparselms::equalizer {

//! Judges an equalizer's output: its SNR, and whether the decisions mean anything.
//!
//! An output that has nothing to do with the points is still near one, so the error of a
//! decision is held against that of outputs which lie evenly between the points.
class LockDetector
{
public:
    static constexpr int round = 8; // symbols between verdicts

    //! What the errors are from. For `modulus` they are not used.
    enum class Errors { training, decisions, modulus };

    LockDetector(const Constellation& points, bool complex)
        : d_centre(points.centre), d_kurtosis(points.central_kurtosis),
          d_unit(1 / points.mean_power), d_central_unit(1 / points.variance),
          d_even(points.spacing * points.spacing * d_unit / 12),
          d_dimensions(complex ? 2 : 1)
    {
    }

    void restart()
    {
        d_sums = d_means = {};
        d_clipped = d_age = d_brief_error = 0;
        d_count = 0;
        d_offset = 0;
        d_brief_power = 1;
        d_locked = d_like_noise = false;
        distrust();
    }

    //! No error is unusual until the next accept().
    void distrust()
    {
        d_usual = d_jump_limit = no_limit;
        d_dropped = false;
    }

    //! Says whether a round is complete, and review() due.
    template <class S>
    [[gnu::always_inline]] bool add(const S& output, const S& symbol)
    {
        if (d_unipolar)
            d_offset += (Wide<S>(output) - d_centre - d_offset) * (1 / memory);
        return add(d_unit * power(symbol - output),
                   d_unit * std::imag(symbol * conjugate(output)),
                   d_central_unit * power(output - narrow<S>(d_centre)));
    }
    bool add_silence() { return add(1, 0, 0); }

    //! Sums over symbols, at their own scale.
    struct Sums {
        double error, across, tangential, power, fourth;
    };

    template <class S>
    static Sums add_up(const S* symbols, const S* errors, std::size_t count)
    {
        using T = Real<S>;
        constexpr std::size_t lanes = 4;
        T sums[5][lanes]{};
        for (std::size_t first = 0; first + lanes <= count; first += lanes)
#pragma GCC unroll 1
            for (std::size_t k = 0; k < lanes; ++k) {
                const T a = std::real(symbols[first + k]),
                        b = std::imag(symbols[first + k]), p = std::real(errors[first + k]),
                        q = std::imag(errors[first + k]), across = a * q - b * p,
                        size = (a - p) * (a - p) + (b - q) * (b - q);
                sums[0][k] += p * p + q * q;
                sums[1][k] += across;
                sums[2][k] += across * across;
                sums[3][k] += size;
                sums[4][k] += size * size;
            }
        const auto total = [&](int i) {
            return std::accumulate(sums[i], sums[i] + lanes, 0.0);
        };
        return {total(0), total(1), total(2), total(3), total(4)};
    }

    //! For this many symbols with no jump among them. review() is then due.
    void add_rounds(const Sums& sums, std::size_t count)
    {
        d_sums.error += d_unit * sums.error;
        d_sums.tangential += power(d_unit) * sums.tangential;
        d_sums.power += d_unit * sums.power;
        d_sums.fourth += power(d_unit) * sums.fourth;
        d_count += int(count);
        d_brief_error = d_sums.error / d_count;
        d_brief_power = d_sums.power / d_count;
    }

    //! Without `credible` decisions there is no lock on them, however small their errors.
    void review(Errors errors, bool credible = true)
    {
        d_errors = errors;
        if (d_count == 0)
            return;
        d_age += d_count;
        const double step = std::min(1.0, d_count * std::max(1 / memory, youth / d_age)),
                     most = 2 * d_even;
        const double each = 1.0 / std::exchange(d_count, 0);
        // Clipping lets a burst of interference be soon forgotten.
        const auto follow = [&](double& mean, double sum, double limit) {
            mean += step * (std::min(sum * each, limit) - mean);
        };
        follow(d_means.error, d_sums.error, clip_power);
        follow(d_means.tangential, d_sums.tangential, most);
        follow(d_means.power, d_sums.power, clip_power);
        follow(d_means.fourth, d_sums.fourth, clip_power * clip_power);
        follow(d_clipped, d_sums.error, d_dimensions * most);
        d_sums = {};

        const double certain =
            errors == Errors::training ? 1 : 1 - doubt / std::sqrt(d_age);
        const double share = signal_share();
        d_like_noise = share < noise_share;
        const bool level = std::max(d_means.power, 1 / d_means.power) < level_slack &&
                           d_central_unit * power(d_offset) < most_offset;
        if (errors == Errors::modulus)
            d_locked =
                level &&
                share > (d_locked ? 0.7 : std::max(0.8, modulus_doubt / std::sqrt(d_age)));
        else
            d_locked = level && ((share > 0.5 && credible) || errors == Errors::training) &&
                       std::max(d_clipped / d_dimensions, d_means.tangential) <
                           d_even * (d_locked ? unlock : std::min(lock, certain));
    }

    //! A new lock must then rest on new outputs, and meet the stricter limit.
    void drop_lock()
    {
        d_locked = false;
        d_dropped = accepted();
        d_age = 0;
    }

    bool locked() const { return d_locked; }

    //! Whether few decisions are wrong just now. A lock is kept through more than that.
    bool few_errors() const
    {
        return d_errors == Errors::modulus ||
               (d_clipped < clear_lock * d_dimensions * d_even &&
                d_clipped - d_means.tangential < unlock * d_even);
    }

    //! Whether the lock has been accepted, and wrong decisions are rare.
    bool sure() const
    {
        return d_locked && accepted() && !error_jump() && error() < sure_error();
    }
    double sure_error() const { return sure_lock * d_dimensions * d_even; }

    //! Whether a lock has been accepted since the last distrust().
    bool accepted() const { return d_usual < no_limit; }
    //! Whether the errors are small enough for a lock to hold.
    bool near_points() const
    {
        return !error_jump() && d_clipped < unlock * d_dimensions * d_even;
    }

    //! Whether the output is near enough to its symbols for its errors to show a DC offset.
    bool open_eye() const { return d_age >= 2 * round && error() < open_eye_error; }

    //! The mean squared error, as a share of the symbols' power.
    double error() const { return d_means.error; }

    //! Takes the error as usual, if there is a lock.
    void accept()
    {
        if (!d_locked)
            return;
        set_usual(error());
        d_dropped = false;
    }

    //! It has had a lock with this error, and needs a new one.
    void expect(double error)
    {
        restart();
        set_usual(std::max(error, least_error));
        d_dropped = true;
    }

    //! Whether the last few errors were too large for decisions, and far above the usual.
    bool error_jump() const { return d_brief_error > d_jump_limit; }
    //! Whether it has no lock, and far more error than was accepted. A marginal link comes
    //! and goes, and does best to adapt on.
    bool worse() const { return !d_locked && (d_dropped || error() > 2 * d_usual); }
    //! Whether the last few outputs were far too weak or too strong.
    bool odd_level() const
    {
        return brief_slack * d_brief_power < 1 || d_brief_power > brief_slack;
    }

    //! Whether the output has long looked like symbols, at whatever level and phase.
    bool like_symbols() const { return d_age > memory && signal_share() > 0.8; }

    //! Whether nothing shows that it is not Gaussian noise. It is set by review().
    bool like_noise() const { return d_like_noise; }

    //! The symbols' power over that of the output's distance from those that were sent.
    double snr() const
    {
        if (d_age == 0)
            return 1;
        // On QAM the moments scatter too much to show a high SNR.
        const double by_moments =
            std::max({1 - signal_share(), least_error, (d_kurtosis - 1) / 10});
        if (d_errors == Errors::modulus)
            return 1 / by_moments;
        return 1 / std::max(error(), d_locked || d_errors == Errors::training ? least_error
                                                                              : by_moments);
    }

private:
    struct Moments {
        double error, tangential; //!< the squared error, and its part across the symbol
        double power, fourth;     //!< the output's, about the points' centre
    };

    //! The means are over this many symbols, and at first over 1 / youth of those so far.
    static constexpr double memory = 128, youth = 4;
    //! Of the even error. A lock then holds while about 10% of the decisions are wrong.
    static constexpr double lock = 0.65, unlock = 0.85;
    //! With these, about 3% are, and one in a thousand.
    static constexpr double clear_lock = 0.6, sure_lock = 0.3;
    //! A young mean must be this many times 1 / sqrt(symbols) below the even error.
    static constexpr double doubt = 5;
    //! A young signal_share() must be above this many times 1 / sqrt(symbols).
    static constexpr double modulus_doubt = 13;
    //! The output's power may be off by this factor in a lock, and by this in a round.
    static constexpr double level_slack = 1.7, brief_slack = 2.5;
    //! Unipolar outputs' mean may be off by this share of the points' variance. Silence is
    //! on a point, but is further off.
    static constexpr double most_offset = 0.2;
    //! Powers are clipped at this many times the symbols'.
    static constexpr double clip_power = 16;
    //! Noise alone seems to have a signal_share() of 0.35, and seldom this much.
    static constexpr double noise_share = 0.6;
    static constexpr double open_eye_error = 0.3;
    static constexpr double least_error = 1e-15, no_limit = 1e6;

    void set_usual(double error)
    {
        d_usual = error;
        d_jump_limit = std::max(unlock * d_dimensions * d_even, 3 * d_usual);
    }

    [[gnu::always_inline]] bool add(double error, double across, double size)
    {
        d_sums.error += error;
        d_sums.tangential += across * across;
        d_sums.power += size;
        d_sums.fourth += size * size;
        d_brief_error +=
            (std::min(error, 4 * d_jump_limit) - d_brief_error) * (1.0 / round);
        d_brief_power += (std::min(size, clip_power) - d_brief_power) * (1.0 / round);
        return ++d_count == round;
    }

    //! The symbols' share of the output's power, if the rest is Gaussian.
    double signal_share() const
    {
        const double gaussian = d_dimensions == 2 ? 2 : 3,
                     square = (gaussian - d_means.fourth / power(d_means.power)) /
                              (gaussian - d_kurtosis);
        // Clipped interference would seem to have a constant modulus.
        return square > 0 && d_means.power < clip_power / 4
                   ? std::sqrt(std::min(square, 1.0))
                   : 0;
    }

    std::complex<double> d_centre, d_offset; // the points' mean, and the outputs' from it
    bool d_unipolar = d_centre != 0.0;
    double d_kurtosis;
    double d_unit, d_central_unit, d_even, d_dimensions; // d_even is in one dimension

    Moments d_sums{}, d_means{};
    int d_count = 0;
    double d_clipped = 0, d_age = 0, d_brief_error = 0, d_brief_power = 1;
    double d_usual = no_limit, d_jump_limit = no_limit;
    Errors d_errors = Errors::decisions;
    bool d_locked = false, d_dropped = false, d_like_noise = false;
};

} // namespace sparselms::equalizer

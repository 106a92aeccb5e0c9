#pragma once

#include "base/convolution_matrix.h"
#include "base/fft.h"
#include "engines/auto/constants.h"
#include "inputs/partitioned_taps.h"

namespace sparselms {

//! A partitioned-block frequency-domain Kalman filter, with one variance for each bin of
//! each partition. It weighs each bin of each block by the error's own power there, so a
//! talker or a hum spoils only the times and frequencies that it covers.
template <class S>
class FrequencyKalman
{
public:
    //! For `length` taps on each of a frame's `width` samples.
    FrequencyKalman(std::size_t length, std::size_t width)
        : d_length(length), d_width(width), d_block(block_for(length)),
          d_count((length + d_block - 1) / d_block), d_spectra(2 * d_block),
          d_taps(length * width), d_values(length * width), d_errors(d_block + 1),
          d_error(d_spectra.zeros()), d_work(d_error), d_noise(2 * d_block),
          d_expected(d_noise), d_inputs(d_count * width, {d_error, d_noise}),
          d_parts(d_count * width, {d_noise, d_noise})
    {
    }

    //! Starts from these taps, which are as unsure as their error allows.
    void start(const Numbers& taps)
    {
        std::copy(taps.begin(), taps.end(), d_values.begin());
        d_taps.assign(d_values.data());
        d_prior = d_error_energy = d_input_energy = d_harm = 0;
        d_lags = {};
        d_next_part = 0;
        pause();
    }

    const HeldTaps<S>& taps() const { return d_taps; }

    //! For frames that it does not filter: it drops its unfinished block.
    void pause()
    {
        d_at = d_known = 0;
        d_errors[0] = 0;
        d_stale = d_count;
    }

    //! As PartitionedTaps::next(). Two blocks more than the taps must precede `newest`.
    [[gnu::always_inline]] S filter(const S* newest, std::uint64_t index)
    {
        if (d_at == d_block)
            pause();
        d_newest = newest;
        d_errors[++d_at] = 0;
        return d_taps.next(d_newest, index);
    }
    [[gnu::always_inline]] void learn(const S& desired, const S& error)
    {
        d_errors[d_at] = error;
        d_harm += power(error) - tuning::kalman_harm * power(desired);
        ++d_known;
    }

    //! Whether update() should follow learn(). It changes the taps.
    bool due() const { return d_at == d_block; }
    [[gnu::noinline]] void update()
    {
        const double share = double(std::exchange(d_known, 0)) / double(d_block);
        d_at = 0;
        if (!((d_harm *= 1 - tuning::kalman_noise_step / 2) <=
              0)) { // as when they were fitted to a faint x
            std::fill(d_values.begin(), d_values.end(), 0);
            return start(d_values);
        }
        // Pre-emphasis, so that a loud band leaks less into the others.
        d_lags = {tuning::emphasis_memory * d_lags[0], tuning::emphasis_memory * d_lags[1]};
        for (std::size_t t = 1; t <= d_block; ++t) {
            d_lags[0] += power(d_errors[t]);
            d_lags[1] += Wide<S>(d_errors[t]) * conjugate(Wide<S>(d_errors[t - 1]));
        }
        const Wide<S> emphasis =
            narrow<Wide<S>>(tuning::emphasis * d_lags[1] / (d_lags[0].real() + 1e-300));
        transform_inputs(emphasis);
        d_spectra.forward(d_error, d_block, 2 * d_block, [&](std::size_t t) {
            return Wide<S>(d_errors[t - d_block + 1]) -
                   emphasis * Wide<S>(d_errors[t - d_block]);
        });
        d_errors[0] = d_errors[d_block];
        if (widen_prior())
            correct(share);
    }

private:
    using Bins = Spectra<double>::Bins;

    struct Input {
        Bins bins;
        Reals powers;
    };
    struct Partition {
        Reals variances, gains; // of the bins: what is unknown, and the taps' power
    };

    static std::size_t block_for(std::size_t length)
    {
        const std::size_t whole = power_of_two(length);
        return std::clamp<std::size_t>(
            whole, 32, std::max(tuning::kalman_block, whole / tuning::kalman_partitions));
    }

    //! Calls visit(bin, the place of its real part, that of its imaginary part).
    template <class F>
    [[gnu::always_inline]] void for_each_bin(F visit) const
    {
        const std::size_t lanes = d_spectra.lanes();
        for (std::size_t first = 0; first < 2 * d_block; first += lanes)
            for (std::size_t bin = first; bin < first + lanes; ++bin)
                visit(bin, bin + first, bin + first + lanes);
    }

    void find_powers(const Bins& bins, Reals& powers) const
    {
        for_each_bin([&](auto bin, auto re, auto im) {
            powers[bin] = bins[re] * bins[re] + bins[im] * bins[im];
        });
    }

    //! Partition k is of lane k % width, and k / width blocks back.
    void transform_inputs(Wide<S> emphasis)
    {
        std::rotate(d_inputs.begin(), d_inputs.end() - d_width, d_inputs.end());
        for (std::size_t k = 0; k < d_stale * d_width; ++k) {
            const S* first =
                d_newest - k % d_width - ((k / d_width + 2) * d_block - 1) * d_width;
            d_spectra.forward(d_inputs[k].bins, 0, 2 * d_block, [&](std::size_t t) {
                return Wide<S>(first[t * d_width]) -
                       emphasis * Wide<S>(*(first + t * d_width - d_width));
            });
            find_powers(d_inputs[k].bins, d_inputs[k].powers);
        }
        d_stale = 1;
    }

    std::size_t size(std::size_t k) const
    {
        return std::min(d_block, d_length - k / d_width * d_block);
    }
    std::complex<double>& value(std::size_t k, std::size_t lag)
    {
        return d_values[(k / d_width * d_block + lag) * d_width + k % d_width];
    }

    void find_gains(std::size_t k)
    {
        d_spectra.forward(d_work, 0, size(k), [&](std::size_t i) { return value(k, i); });
        find_powers(d_work, d_parts[k].gains);
    }

    //! The prior variance is a multiple of what would explain the error so far, and only
    //! rises. False while there is no input or no error to tell it.
    bool widen_prior()
    {
        for (std::size_t lane = 0; lane < d_width; ++lane)
            for (const double own : d_inputs[lane].powers)
                d_input_energy += own;
        for (const double part : d_error)
            d_error_energy += 2 * part * part;
        const double prior = tuning::kalman_prior * d_error_energy / d_input_energy;
        if (!(prior > 1.25 * d_prior && std::isfinite(prior)))
            return d_prior > 0;
        for (std::size_t k = 0; k < d_parts.size(); ++k) {
            for (double& variance : d_parts[k].variances)
                variance = d_prior > 0
                               ? 1 / (std::max(1 / variance - 1 / d_prior, 0.0) + 1 / prior)
                               : prior;
            if (d_prior == 0)
                find_gains(k);
        }
        if (std::exchange(d_prior, prior) == 0)
            std::fill(d_noise.begin(), d_noise.end(), 0);
        return true;
    }

    //! This `share` of the block's samples had a target.
    void correct(double share)
    {
        const std::size_t bins = 2 * d_block;
        find_powers(d_error, d_expected);
        for (std::size_t i = 0; i < bins; ++i) {
            d_noise[i] += tuning::kalman_noise_step * (d_expected[i] / share - d_noise[i]);
            d_expected[i] = tuning::kalman_noise * d_noise[i] + 1e-290;
        }
        for (std::size_t k = 0; k < d_parts.size(); ++k)
            for (std::size_t i = 0; i < bins; ++i)
                d_expected[i] += d_parts[k].variances[i] * d_inputs[k].powers[i];
        Reals& precision = d_expected;
        for (double& own : precision)
            own = 1 / own;

        const double drift = tuning::kalman_drift * double(d_block);
        for (std::size_t k = 0; k < d_parts.size(); ++k) {
            const Input& input = d_inputs[k];
            Partition& part = d_parts[k];
            d_spectra.correlate(d_work, 0, 1 / double(bins), d_error, input.bins);
            for_each_bin([&](auto bin, auto re, auto im) {
                const double gain = part.variances[bin] * precision[bin];
                d_work[re] *= gain;
                d_work[im] *= gain;
                part.variances[bin] *=
                    (1 - drift) * (1 - share / 2 * gain * input.powers[bin]);
                part.variances[bin] += drift * part.gains[bin];
            });
            const auto* steps = d_spectra.backward(d_work);
            for (std::size_t i = 0; i < size(k); ++i)
                value(k, i) += narrow<Wide<S>>(steps[i]);
        }
        for (std::size_t lane = 0; lane < d_width; ++lane) // they change slowly
            find_gains(d_next_part = (d_next_part + 1) % d_parts.size());
        d_taps.assign(d_values.data());
    }

    const std::size_t d_length, d_width, d_block, d_count; // the last: partitions a lane
    const Spectra<double> d_spectra;
    PartitionedTaps<S> d_taps;
    Numbers d_values; // of the taps
    std::vector<S> d_errors;
    Bins d_error, d_work;
    Reals d_noise, d_expected;
    std::vector<Input> d_inputs;
    std::vector<Partition> d_parts;
    const S* d_newest = nullptr;
    std::size_t d_at = 0, d_known = 0; // samples in this block: all, and with a target
    std::size_t d_stale = d_count, d_next_part = 0;
    double d_prior = 0, d_error_energy = 0, d_input_energy = 0;
    double d_harm = 0; // a fading sum, which is positive if the taps do much harm
    std::array<std::complex<double>, 2> d_lags{};
};

} // namespace sparselms

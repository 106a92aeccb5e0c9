#pragma once

#include "filters/equalizer/baseline.h"
#include "filters/equalizer/resampler.h"
#include "settings/settings.h"

#include <utility>

namespace sparselms::equalizer {

//! Input that is yet to be taken. A frame holds a sample of each input.
template <class S>
struct Frames {
    const S* samples; //!< null for the silence after a packet
    std::size_t count;
};

//! Cuts the input into symbol periods. On the way it replaces NaNs, removes DC
//! (`track_dc`), resamples (`track_clock`) and adds each sample's conjugate (`image`).
template <class S>
class FrontEnd
{
public:
    explicit FrontEnd(const Settings& settings)
        : d_inputs(settings.inputs()), d_terms(settings.terms()), d_sps(settings.sps()),
          d_span(settings.num_taps()), d_frame(d_inputs), d_period(settings.hop())
    {
        if (settings.flag("track_dc"))
            d_means.assign(d_inputs, Mean(Baseline<S>::memory * double(d_sps)));
        if (settings.flag("track_clock"))
            d_resampler.emplace(d_inputs);
        d_transparent = d_means.empty() && !d_resampler && d_terms == 1;
    }

    //! Whether finite input passes unchanged.
    bool transparent() const { return d_transparent; }

    //! Forgets what it has measured, but not its place in the stream.
    void forget()
    {
        for (Mean& mean : d_means)
            mean.restart();
        d_hold = d_bad_samples = 0;
    }

    //! For a new stream, whose first period begins at this `position`. Only a resampler
    //! can begin at another than 0.
    void restart(double position = 0)
    {
        d_taken = d_filled = d_hold = 0;
        if (d_resampler)
            d_resampler->restart(position);
    }

    //! The next symbol period, as the forward taps see it, or null if the input runs out
    //! first. `step` is the resampler's.
    [[gnu::always_inline]] const S* next(Frames<S>& input, double step)
    {
        if (!d_transparent || d_filled || input.count < d_sps || !input.samples)
            return assemble(input, step);
        Real<S> energy = 0;
        for (const S* x = input.samples; x != input.samples + d_period.size(); ++x)
            energy += std::real(*x) * std::real(*x) + std::imag(*x) * std::imag(*x);
        if (!std::isfinite(energy))
            return assemble(input, step);
        d_hold -= d_hold > 0;
        return skip(input, d_sps);
    }

    //! For frames that a transparent front end need not see. Returns the first.
    const S* skip(Frames<S>& input, std::size_t count)
    {
        d_taken += count;
        input.count -= count;
        return std::exchange(input.samples, input.samples + count * d_inputs);
    }

    //! The frames that it has taken.
    std::int64_t taken() const { return std::int64_t(d_taken); }
    //! Where the next period begins, in frames after those: 0 or less.
    double position() const
    {
        return (d_resampler ? d_resampler->position() : 0) - double(d_filled);
    }

    //! Whether the forward taps see samples that were not received, and must not adapt.
    bool holding() const { return d_hold; }
    //! They do until this many more periods have come.
    void hold(std::size_t periods) { d_hold = std::max(d_hold, periods); }
    //! The periods that the forward taps span.
    std::size_t span() const { return (d_span + d_sps - 1) / d_sps; }

    std::int64_t bad_samples() const { return d_bad_samples; }

    //! The first input's, with `track_dc`.
    std::optional<std::complex<double>> dc() const
    {
        return d_means.empty() ? std::nullopt
                               : std::optional<std::complex<double>>(d_means[0].mean());
    }

private:
    using Mean = RunningMean<Wide<S>>;

    [[gnu::noinline]] const S* assemble(Frames<S>& input, double step)
    {
        for (; d_filled < d_sps; ++d_filled) {
            if (!next_frame(input, step))
                return nullptr;
            S* rows = &d_period[d_filled * d_inputs * d_terms];
            for (const S& sample : d_frame) {
                *rows++ = sample;
                if (d_terms > 1)
                    *rows++ = conjugate(sample);
            }
        }
        d_filled = 0;
        d_hold -= d_hold > 0;
        return d_period.data();
    }

    //! Into d_frame. False if the input runs out first.
    bool next_frame(Frames<S>& input, double step)
    {
        if (!d_resampler)
            return take_frame(input);
        for (; !d_resampler->ready(); d_resampler->push(d_frame.data()))
            if (!take_frame(input))
                return false;
        d_resampler->pull(d_frame.data(), step);
        return true;
    }

    bool take_frame(Frames<S>& input)
    {
        if (input.count == 0)
            return false;
        for (std::size_t i = 0; i < d_inputs; ++i) {
            const bool good = input.samples && is_finite(input.samples[i]);
            d_frame[i] = !good             ? S(0)
                         : d_means.empty() ? input.samples[i]
                                           : remove_dc(input.samples[i], d_means[i]);
            if (!good) {
                d_bad_samples += input.samples != nullptr;
                hold(1 + span() + (d_resampler ? Resampler<S>::length / 2 / d_sps : 0));
            }
        }
        input.samples += input.samples ? d_inputs : 0;
        --input.count;
        ++d_taken;
        return true;
    }

    static S remove_dc(const S& sample, Mean& mean)
    {
        const Wide<S> rest = mean.count() > 0 ? Wide<S>(sample) - mean.mean() : Wide<S>(0);
        mean.add(sample);
        return narrow<S>(rest);
    }

    const std::size_t d_inputs, d_terms, d_sps, d_span;
    std::vector<Mean> d_means;
    std::optional<Resampler<S>> d_resampler;
    bool d_transparent;
    std::vector<S> d_frame, d_period;
    std::size_t d_filled = 0; // frames in d_period
    std::size_t d_hold = 0;   // periods
    std::uint64_t d_taken = 0;
    std::int64_t d_bad_samples = 0;
};

} // namespace sparselms::equalizer

#pragma once

#include "engines/auto/kernels.h"
#include "engines/engine.h"

namespace sparselms {

//! A Kalman filter that keeps only each tap's own variance. At intervals it revises each
//! tap, its rate of change and its variance, by how the tap seems to behave.
//!
//! The correction that a sample earns stays pending until the next.
template <class S>
class Tracker
{
public:
    using T = Real<S>;

    explicit Tracker(std::vector<Section<S>>& sections);

    //! Takes the sections' taps, and forgets all else. It cannot learn before seed().
    void hold();

    //! Takes other taps, if it has one section. seed() follows.
    void move_to(const T* values);

    //! For a single section whose vectors have changed: the lists name them before and now,
    //! in rising order. It follows a revision. New vectors' taps are zero.
    void rearrange(const std::vector<std::uint32_t>& before,
                   const std::vector<std::uint32_t>& now);

    //! Starts afresh, with its taps as measurements of this variance, of a channel with
    //! about this energy.
    void seed(double energy, double variance, double noise);

    //! `whitened` stands in for the forward regressor in adaptation, unless it is null.
    [[gnu::always_inline]] void predict(const Regressor<S>* whitened)
    {
        d_whitened = whitened;
        d_output_time = d_ramping ? T(d_period.samples) : 0;
        forecast(d_parts[0], d_forecast);
        if (d_parts.size() > 1)
            add_other_parts();
        d_pending = {};
    }
    S output() const { return make_sample<S>(d_forecast.raw_re, d_forecast.raw_im); }

    //! The error that learn() would adapt on.
    S error(const S& target) const
    {
        return target - make_sample<S>(d_forecast.re, d_forecast.im);
    }

    [[gnu::always_inline]] void learn(const S& error)
    {
        const double size = power(error), uncertainty = d_unit * d_forecast.variance;
        d_brief_error += (size - d_brief_error) * (1 / tuning::brief);
        double expected = uncertainty + d_noise;
        if (const double least = d_brief_error * (1 / tuning::brief_outlier);
            __builtin_expect_with_probability(least > expected, 0, 0.999))
            expected = least;
        const double precision = 1 / expected;
        const T gain = T(std::min(d_unit * precision, largest<T> * 1e-8));
        d_pending = {gain * std::real(error), gain * std::imag(error), gain};
        ++d_period.samples;
        d_period.error += size;
        d_period.uncertainty += uncertainty;
        d_period.surprise += size * precision;
    }

    //! Makes it plain LMS, with the sections' taps, until the next hold().
    void make_plain();
    [[gnu::always_inline]] void step(const S& error, T size)
    {
        d_pending = {size * std::real(error), size * std::imag(error), size};
    }

    //! Applies the pending correction, before its regressor is gone.
    void settle();

    //! It revises often when the error has grown loud, which was this long ago, or 0.
    bool due(double loud_time) const
    {
        return d_period.samples >= d_period.length ||
               (loud_time && d_period.samples >=
                                 std::max(tuning::lasting / 2, loud_time / tuning::recent));
    }

    //! `redundancy` is the input's: so many samples are worth one of white input.
    void revise(double redundancy);

    //! How many times more the noise disturbs the taps than white noise would.
    double noise_colour() const { return d_noise_colour; }

    //! The error that it expects its taps to add, as a share of the noise.
    double excess() const { return d_excess; }

    //! The time between its revisions, which is short while its taps are quick.
    double period() const { return d_period.length; }

    //! In cycles a sample.
    void set_max_doppler(double limit) { d_max_doppler = limit; }

    void read(std::size_t section, TapsOf which, T* values) const;

    void trace_state() const
    {
        trace::level("auto: noise estimate", "tracker", d_noise);
        trace::level("auto: noise estimate", "tracker's own uncertainty",
                     d_unit * d_forecast.variance);
        trace::value("auto: taps in use", "tracker", d_taps);
    }

private:
    //! Vectors of one section that count alike.
    struct Part {
        const Section<S>* section;
        std::size_t offset;
        T weight;
        const KalmanBankKernels<T>* kernels;
        Aligned<T> numbers;
        KalmanBank<T> view;
    };

    struct Period {
        double length = 0, samples = 0;
        double error = 0, uncertainty = 0, surprise = 0; // sums
    };

    const Regressor<S>& input(const Part& part) const
    {
        return d_whitened ? *d_whitened : part.section->regressor();
    }

    [[gnu::always_inline]] void forecast(const Part& part, Forecast<T>& result) const
    {
        const Regressor<S>& u = input(part);
        part.kernels->forecast(part.view, d_pending, u.before() + part.offset,
                               d_output_time, u.now() + part.offset,
                               part.section->regressor().now() + part.offset, result);
    }

    void add_part(const Section<S>& section, std::size_t first, std::size_t end, T weight);
    static void lay_out(Part& part, std::size_t first, std::size_t end);
    void add_other_parts();
    void clear_period();
    //! Returns the time in which the rates would move the taps by their own uncertainty.
    double run_bank(Revision<T>& revision, double share_step);

    const std::vector<Section<S>>& d_sections;
    std::vector<Part> d_parts;
    Aligned<T> d_spare; // for rearrange()
    double d_taps = 0, d_max_doppler = 0;

    const Regressor<S>* d_whitened = nullptr;
    Forecast<T> d_forecast{};
    Correction<T> d_pending{};
    T d_output_time = 0;
    Period d_period;
    bool d_ramping = false; // or the rates are all zero

    double d_unit = 1,
           d_energy = 1; // the channel's energy at the seed, and now in that unit
    double d_noise = 1, d_brief_error = 0, d_age = 0;
    double d_noise_colour = 1, d_excess = 1;
    double d_move = 0; // the last revision's, squared
    double d_redundancy =
        1; // how much more such moves change the output than on white input
    PerHypothesis<double> d_shares{};
};

} // namespace sparselms

#pragma once

#include "engines/auto/kernels.h"
#include "engines/section.h"

namespace sparselms {

//! A Kalman filter that keeps only each tap's own variance, and at intervals revises the
//! taps and their variances by what kind of tap each seems to be.
template <class S>
class Learner
{
public:
    using T = Real<S>;

    //! A learner that is not `main` has taps of its own, and holds the noise to be as it
    //! was.
    Learner(std::vector<Section<S>>& sections, bool main);

    //! Takes over all that another has learnt.
    void assign(const Learner& other);

    //! Starts from the sections' taps, with nothing else known.
    void clear(double noise);

    //! Allows that `share` of a channel of this energy is unknown; from 1 up, all of it.
    void inflate_variance(double energy, double share);

    //! `whitened` stands in for the regressor in adaptation, unless it is null.
    [[gnu::always_inline]] void predict(const T* whitened)
    {
        Forecast<T> sum = d_parts[0].forecast(whitened);
        if (d_parts.size() > 1)
            add_other_parts(sum);
        d_forecast = sum;
        d_whitened = whitened;
    }
    S output() const { return make_sample<S>(d_forecast.raw_re, d_forecast.raw_im); }

    //! Adapts towards a target for the regressor of predict(), and returns the error's
    //! power.
    [[gnu::always_inline]] double learn(const S& target, double input_energy)
    {
        const S error = this->error(target);
        const double size = power(error),
                     prediction_variance = d_state.unit * d_forecast.variance;
        // An error beyond three deviations counts for less the larger it is.
        const double precision =
            1 / std::max(prediction_variance + d_state.noise, size * (1.0 / 9));
        const T gain = T(std::min(d_state.unit * precision, largest<T> * 1e-8));
        for (const Part& part : d_parts)
            part.kernels->correct(part.view, part.input(d_whitened),
                                  gain * std::real(error), gain * std::imag(error), gain);

        Period& period = d_state.period;
        period.surprise += size * precision;
        period.prediction_variance += prediction_variance;
        period.error += size;
        d_state.alarm += (size * precision - d_state.alarm) / 8;
        if (++period.samples >= period.length)
            revise(input_energy);
        return size;
    }

    //! The error that learn() would adapt on.
    S error(const S& target) const
    {
        return target - make_sample<S>(d_forecast.re, d_forecast.im);
    }

    //! The error of the taps as they were at the last revision, for the regressor of
    //! predict().
    double held_out_error(const S& target) const;

    //! Whether the last few errors were well above what it expected.
    bool alarmed() const
    {
        return d_state.alarm > (d_main && d_state.age < 32 ? 2.5 : 3.6);
    }
    void forget_input() { d_input = {}; }
    void limit_noise(double most) { d_state.noise = std::min(d_state.noise, most); }
    void calm() { d_state.alarm = 1; }
    double expected_error() const
    {
        return d_state.noise + d_state.unit * d_forecast.variance;
    }
    double energy() const { return d_state.energy; }
    double age() const { return d_state.age; }

private:
    //! Vectors of one section that count alike.
    struct Part {
        const Regressor<S>* regressor;
        std::size_t offset;
        T weight;
        const BeliefKernels<T>* kernels;
        decltype(BaseKernels<T>::norm) norm;
        Aligned<T> own_taps, numbers;
        Beliefs<T> view;

        const T* input(const T* whitened) const
        {
            return whitened ? whitened : regressor->now() + offset;
        }
        Forecast<T> forecast(const T* whitened) const
        {
            return kernels->forecast(view, input(whitened), input(nullptr));
        }
    };

    struct Period {
        double length = 8, samples = 0, surprise = 0, prediction_variance = 0, error = 0;
    };

    struct State {
        double unit = 1, energy = 0, noise = 1, rate = 3e-6, age = 0, alarm = 1,
               last_score = 0, scatter = 1;
        Period period;
        PerHypothesis<double> prior{};
    };

    void add_part(Section<S>& section, std::size_t first, std::size_t end, T weight);
    void add_other_parts(Forecast<T>& sum) const;
    void change_unit(double unit);
    bool correlated(double input_energy);
    void revise(double input_energy);
    void follow_rate(const Tally<double>& tally, const Period& period);
    void follow_noise(const Period& period);

    template <class F>
    void for_each_tap(F visit);

    const bool d_main;
    double d_taps = 0;
    struct {
        double redundancy = 1;
        int correlated_revisions = 0;
    } d_input; // it outlasts a restart of the taps
    std::vector<Part> d_parts;
    State d_state;
    Forecast<T> d_forecast{};
    const T* d_whitened = nullptr;
};

} // namespace sparselms

#pragma once

#include "auto/self_tuner.h"
#include "pace.h"
#include "section.h"
#include "variable_step.h"

namespace sparselms {

//! The taps that made the last output, or those that will make the next.
enum class Moment { last, next };

//! The adaptive taps that every structure is built around.
//!
//! For each sample the structure pushes input into the regressors, calls predict(), forms
//! an error and calls learn(). The update that this earns stays pending until the next
//! predict(), which applies it in the same sweep as its own dot product. It stays pending
//! across calls too, so results do not depend on how a stream is cut.
template <class S>
class Adapter
{
public:
    using T = Real<S>;

    //! Adds a feedback section if the settings have feedback taps.
    Adapter(const Settings& settings, std::unique_ptr<Regressor<S>> forward);

    void configure(const Settings& settings);

    Section<S>& section(std::size_t i = 0) { return d_sections[i]; }
    Rule rule() const { return d_pace.rule(); }
    const Levels& levels() const { return d_levels; }
    std::uint64_t samples() const { return d_samples; }

    [[gnu::always_inline]] S predict()
    {
        if (d_tuner)
            return predict_tuned();
        d_sums = d_sections[0].pass(rule(), d_pending);
        d_energy = d_sections[0].regressor().energy();
        if (d_sections.size() > 1) {
            const Sums<T> more = d_sections[1].pass(rule(), d_pending);
            d_sums = {d_sums.re + more.re, d_sums.im + more.im, d_sums.mass + more.mass,
                      d_sums.energy + more.energy};
            d_energy += d_sections[1].regressor().energy();
        }
        return make_sample<S>(d_sums.re, d_sums.im);
    }

    //! Records the error, and adapts on `lesson`: the error as the taps should see it.
    //! False if the taps had run away and were cleared, which makes the prediction 0.
    [[gnu::always_inline]] bool learn(S error, S desired, bool adapt, S lesson)
    {
        const bool sane = check(error, desired, d_energy, 0);
        if (d_tuner)
            d_tuner->learn(make_sample<S>(d_sums.re, d_sums.im) + lesson, d_energy,
                           adapt && sane);
        else
            d_pending = update(rule(), lesson, d_energy, d_sums, adapt && sane);
        const Moments moments{{d_energy, 0, 0, 0}};
        const S left = sane ? error : desired;
        record(&left, &desired, &moments, 1, adapt);
        return sane;
    }

    //! Applies the pending update now, before taps or regressors are changed by hand.
    void settle()
    {
        predict();
        d_pending = d_pace.idle();
    }

    // learn() in pieces, for the kernel that inlines it. No batch may cross a tick.
    std::size_t until_tick() const { return tick_length - d_samples % tick_length; }
    const Pace<T>& pace() const { return d_pace; }
    Update<T>& pending() { return d_pending; }

    //! `index` is the sample's place in its batch.
    [[gnu::always_inline]] bool check(S error, S desired, double energy, std::size_t index)
    {
        const T re = std::real(error), im = std::imag(error);
        return __builtin_expect((is_complex<S> ? re * re + im * im : re * re) <= d_limit,
                                1) ||
               tolerate(power(error), power(desired), energy, d_samples + index);
    }

    [[gnu::always_inline]] Update<T> update(Rule rule, S error, double energy,
                                            const Sums<T>& sums, bool adapt)
    {
        return adapt ? d_pace.update(rule, std::real(error), std::imag(error), energy, sums)
                     : d_pace.idle();
    }

    [[gnu::always_inline]] void record(const S* errors, const S* desired,
                                       const Moments* moments, std::size_t count,
                                       bool adapted)
    {
        const std::size_t first = d_samples % tick_length;
        for (std::size_t i = 0; i < count; ++i) {
            d_tick.desired[first + i] = power(desired[i]);
            d_tick.error[first + i] = power(errors[i]);
            d_tick.energy[first + i] = moments[i].energy();
        }
        d_adapted |= adapted;
        d_samples += count;
        if (first + count == tick_length)
            tick(d_tick.mean(tick_length));
    }

    //! The mean powers of the last whole tick, and whether the taps adapted in it.
    const Powers& last_tick() const { return d_last_tick; }
    bool adapted_in_last_tick() const { return d_last_adapted; }

    //! Null unless the algorithm is `auto`.
    SelfTuner<S>* tuner() { return d_tuner.get(); }

    //! Says that the taps have been changed by hand.
    void restart();

    //! Multiplies the step, on top of the step rule.
    void scale_step(double scale)
    {
        if (std::exchange(d_scale, scale) != scale)
            follow();
    }

    //! Forward taps in FIR order, then any feedback taps.
    void read_taps(S* taps, Moment moment) const;
    //! An empty list means zeros.
    void set_taps(const Numbers& taps);

    //! The same for taps that have gone wrong, whose errors are then forgotten too.
    void replace_taps(const Numbers& taps);

    //! Forgets the stream, and starts from these taps.
    void reset(const Numbers& taps);

    void report(Options& status) const;

    //! Why the filter diverged, once; otherwise empty.
    std::string take_warning();

private:
    S predict_tuned();
    void tick(const Powers& mean);
    bool tolerate(double error_power, double desired_power, double energy,
                  std::uint64_t sample);
    void follow();
    double norm() const;

    Pace<T> d_pace;
    Update<T> d_pending;
    Sums<T> d_sums;
    TickLog d_tick;
    double d_energy = 0;
    T d_limit = 0;
    std::uint64_t d_samples = 0;
    bool d_adapted = false, d_last_adapted = false;
    Powers d_last_tick;

    std::vector<Section<S>> d_sections;
    std::unique_ptr<SelfTuner<S>> d_tuner;
    Levels d_levels;
    VariableStep<S> d_variable;
    std::size_t d_taps, d_hop;
    double d_scale = 1, d_gain = 0, d_peak_desired = 0;

    std::optional<double> d_fixed_mu;
    bool d_penalized = false, d_diverged = false, d_halted = false, d_unreported = false;
    int d_runaways = 0;
    double d_stable_mu = 0;
};

} // namespace sparselms

#pragma once

#include "auto/flicker.h"
#include "auto/learner.h"
#include "auto/whitener.h"

namespace sparselms {

//! The `auto` algorithm.
//!
//! A surge in the error is either interference or a new channel. The main learner takes it
//! for interference and holds its taps, while a challenger takes it for a new channel. The
//! output comes from whichever does better, and a clear winner becomes the main learner.
template <class S>
class SelfTuner
{
public:
    using T = Real<S>;

    explicit SelfTuner(std::vector<Section<S>>& sections);

    //! Starts afresh from the sections' taps, which have this squared norm.
    void restart(double norm);
    void forget_input();

    //! An estimator shows each x before predict(), which lets it be whitened.
    [[gnu::always_inline]] void watch(const S& x)
    {
        d_watching = true;
        if (d_whitener)
            d_whitened = d_whitener->push(x);
    }

    //! There is no d for the last x.
    void miss() { d_blind = Whitener<S>::length; }

    [[gnu::always_inline]] S predict()
    {
        d_main.predict(d_whitened);
        if (d_contest.open)
            d_challenger.predict(d_whitened);
        d_output = (d_contest.leading ? d_challenger : d_main).output();
        return is_complex<S> ? d_output + d_flicker.predict(d_output) : d_output;
    }

    //! `energy` is the regressor's.
    [[gnu::always_inline]] void learn(const S& desired, double energy, bool adapt)
    {
        const S target = d_watching && d_whitener ? d_whitener->target(desired) : desired;
        d_error = (d_contest.leading ? d_challenger : d_main).error(target);
        const bool blind = d_blind > 0 && d_blind-- && d_whitened;
        if (!adapt || blind || !(energy > 0)) {
            d_contest.leading = false;
            return d_flicker.rest();
        }
        d_filled = std::min(d_filled + 1, d_taps);
        if (d_first.samples < first_samples)
            return begin(desired, energy);
        d_coloured = d_whitened ? 32768 : d_coloured - (d_coloured > 0);
        if (is_complex<S> && d_watching)
            d_flicker.learn(d_output, desired - d_output);
        d_recent_error += (power(desired - d_main.output()) - d_recent_error) / 8;
        d_recent_desired += (power(desired) - d_recent_desired) / 8;
        if (d_coloured && !d_established) {
            d_shortfall += (d_recent_error - 0.02 * d_recent_desired - d_shortfall) / 1024;
            d_established = d_shortfall < 0 && d_main.age() > d_taps;
        }
        if (d_contest.open)
            return compete(target, energy);
        d_main.learn(target, energy);
        if (d_main.alarmed())
            challenge(energy, d_main.expected_error());
    }

    //! Turns the last error into a step for a DC offset. The offset must descend on the
    //! same error as the taps: if they follow the whitened one and it the plain one, each
    //! chases the other without end.
    S dc_step(T gain) const
    {
        return d_whitened ? d_error * d_whitener->dc_step(gain) : d_error * gain;
    }

    //! Says that the DC offset, which is taken out of the desired samples, has grown.
    void move_dc(const S& change)
    {
        if (d_whitener)
            d_whitener->lower_target(change);
    }

private:
    static constexpr int first_samples = 4;

    //! Mean errors over the last 8 and the last 128 samples.
    struct Record {
        double brief, lasting;

        void add(double error)
        {
            brief += (error - brief) / 8;
            lasting += (error - lasting) / 128;
        }
    };

    struct Contest {
        bool open = false, leading = false;
        double usual_error = 0, samples = 0;
        double lead = 0; // samples for which the challenger has been the better
        Record main{}, challenger{};
    };

    void begin(const S& desired, double energy);
    void challenge(double energy, double usual_error);
    void compete(const S& target, double energy);

    Learner<S> d_main, d_challenger;
    std::optional<Whitener<S>> d_whitener;
    Flicker<S> d_flicker;
    Contest d_contest;
    const T* d_whitened = nullptr;
    S d_output = 0, d_error = 0;
    bool d_watching = false, d_proven = false;
    bool d_established = false; // it has cancelled coloured input well
    double d_shortfall = 0;
    std::size_t d_blind = 0;
    std::size_t d_coloured = 0; // samples for which the input still counts as coloured
    double d_taps = 0, d_filled = 0, d_given_norm = 0, d_recent_error = 0,
           d_recent_desired = 0;
    struct {
        int samples;
        double error, desired;
    } d_first{};
};

} // namespace sparselms

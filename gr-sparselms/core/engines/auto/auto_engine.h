#pragma once

#include "engines/auto/flicker.h"
#include "engines/auto/learner.h"
#include "engines/auto/whitener.h"
#include "engines/engine.h"

namespace sparselms {

//! The `auto` algorithm.
//!
//! A surge in the error is either interference or a new channel. The main learner takes it
//! for interference and holds its taps, while a background one takes it for a new channel.
//! The output comes from whichever does better, and a clear winner becomes the main
//! learner.
template <class S>
class AutoEngine final : public Engine<S>
{
public:
    using T = Real<S>;

    AutoEngine(const Settings& settings, std::unique_ptr<Regressor<S>> forward);

    std::size_t run(const Run<S>& run) override;
    const S& filter() override;
    void adapt(const S& error, double energy, bool adapting) override;
    void skip(const S* x, std::size_t count) override;
    void reset() override;
    std::complex<double> dc_step(const S&, const S& rotation, double samples) override;
    void move_dc(const S& change) override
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
        double lead = 0; // samples for which the background learner has been the better
        Record main{}, background{};
    };

    void restart() override;
    [[gnu::always_inline]] inline S predict(const S& x);
    [[gnu::always_inline]] inline void learn(const S& desired, double energy,
                                             bool adapting);
    void begin(const S& desired, double energy);
    void challenge(double energy, double usual_error);
    void compete(const S& target, double energy);

    Learner<S> d_main, d_background;
    std::optional<Whitener<S>> d_whitener;
    Flicker<S> d_flicker;
    Contest d_contest;
    const T* d_whitened = nullptr;
    S d_output = 0, d_predicted = 0, d_error = 0;
    const bool d_estimating; // every input sample has a target, so both can be filtered
    bool d_proven = false;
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

#pragma once

#include "filters/filter.h"
#include "filters/slicer.h"
#include "inputs/delay_line.h"
#include "trackers/phase_loop.h"

#include <set>

namespace sparselms {

//! A linear or decision-feedback equalizer. Output k uses the input up to the last sample
//! of symbol period k, and estimates symbol k - decision_delay.
template <class S>
class Equalizer final : public Filter<S>
{
public:
    using T = Real<S>;

    explicit Equalizer(Settings settings);

    //! Takes `symbols * sps` samples. `errors` may be null.
    void process(const S* samples, S* outputs, S* errors, std::size_t symbols);

    //! A training tag lies on this sample of the next symbol period. A training that is
    //! under way when the new one starts gives way to it.
    void tag(std::size_t sample);

    void read_taps(S* taps, TapsOf which) const override;
    Options status() const override;

private:
    using Filter<S>::d_settings, Filter<S>::d_supervisor, Filter<S>::d_engine;

    enum class After { decision, frozen, cma };

    //! `waiting` is before the first training, `idle` after a burst's end.
    enum class State { waiting, acquiring, training, tracking, idle };

    void read_settings() override;
    void set_taps(const Numbers& taps) override;
    void clear() override;

    [[gnu::always_inline]] inline void take_input(const S* samples);
    [[gnu::always_inline]] inline void advance_state();
    void acquire();
    [[gnu::always_inline]] inline bool follow_level();
    void match_feedback();
    [[gnu::always_inline]] inline S limit(S error);
    [[gnu::always_inline]] inline void step(S& output, S& error);

    Slicer<S> d_slicer;
    std::vector<S> d_training;
    Regressor<S>& d_forward = d_engine.input();
    DelayLine<S>* d_feedback = nullptr;
    std::size_t d_sps, d_forward_taps;
    std::int64_t d_decision_delay;

    After d_after = After::decision;
    double d_tracking = 1, d_bandwidth = 0;
    std::uint64_t d_burst_length = 0;
    bool d_fixed_step = false, d_restart = false;

    State d_state = State::waiting;
    std::set<std::uint64_t> d_starts;
    std::uint64_t d_symbol = 0, d_in_burst = 0;
    std::int64_t d_trainings = 0;
    std::size_t d_seen = 0, d_hold = 0;
    bool d_signal = true;
    double d_level = 0, d_usual_error = 0;
    T d_feedback_scale = 1;
    PhaseLoop d_loop;
};

} // namespace sparselms

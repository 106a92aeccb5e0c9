#pragma once

#include "filters/equalizer/cycle_detector.h"
#include "filters/equalizer/false_phases.h"
#include "filters/equalizer/feedback_watch.h"
#include "filters/equalizer/lock_detector.h"

namespace sparselms::equalizer {

//! Whether the decisions can be trusted. A small error is not enough: they must explain
//! the output better than noise would, or another phase, or the DFE's own feedback.
template <class S>
class Lock : public LockDetector
{
public:
    //! `reach` is the longest pattern that the taps could learn, in symbols.
    Lock(const Constellation& points, const Slicer<S>& slicer,
         const Regressor<S>* feedback_line, std::size_t reach)
        : LockDetector(points, is_complex<S>), feedback(feedback_line), cycles(reach),
          phases(points, slicer), d_least_power(points.least_power),
          d_mean_power(points.mean_power)
    {
    }

    void clear()
    {
        restart();
        forget_decisions();
        d_pause_power = 0;
    }

    void forget_decisions()
    {
        feedback.restart();
        cycles.restart();
        phases.restart();
        d_repeating = false;
    }

    //! Decisions that repeat can keep a lock, but are no evidence for one.
    void review(Errors errors)
    {
        LockDetector::review(errors, phases.ruled_out() && (locked() || !d_repeating));
    }

    //! Takes an output that was decided on. Returns the angle that leads from a false phase
    //! to the true one, or 0.
    [[gnu::always_inline]] double check_phase(const S& output, const S& symbol)
    {
        if (!phases.any())
            return 0;
        if (near_points())
            return phases.add(output, symbol, (error() + 1e-9) * d_mean_power);
        if (!locked())
            phases.restart();
        return 0;
    }

    //! Follows review(). Returns whether the decisions have just begun to repeat.
    bool review_decisions(bool blind)
    {
        const bool now = feedback.repeating() || (cycles.cycling() && !blind);
        return !std::exchange(d_repeating, now) && now;
    }
    bool repeating() const { return d_repeating; }

    //! While the errors are those of right decisions.
    void measure_noise()
    {
        d_pause_power =
            clean * error() * d_mean_power < d_least_power ? d_least_power / 4 : 0;
    }

    //! Whether nothing was sent in place of this symbol. A strong echo makes one wrong
    //! decision cause the next for good, so a pause must be fed back as zeros.
    bool in_pause(const S& output) const { return power(output) < d_pause_power; }

    FeedbackWatch<S> feedback;
    CycleDetector cycles;
    FalsePhases<S> phases;

private:
    //! Noise this many times weaker than the weakest point hardly ever takes it halfway to
    //! 0.
    static constexpr double clean = 40;

    const double d_least_power, d_mean_power;
    double d_pause_power = 0;
    bool d_repeating = false;
};

} // namespace sparselms::equalizer

#pragma once

#include "engines/engine.h"
#include "engines/gradient/kernels.h"
#include "engines/gradient/variable_step.h"

namespace sparselms {

//! LMS with a penalty on each tap: the paper's rules, l0 and ipnlms.
//!
//! The update that a sample earns stays pending until the next, whose sweep applies it
//! together with the dot product. It stays pending across calls too.
template <class S>
class GradientEngine final : public Engine<S>
{
public:
    using T = Real<S>;

    GradientEngine(const Settings& settings, std::unique_ptr<Regressor<S>> forward,
                   const PowerEstimates& powers);

    std::size_t run(const Run<S>& run) override;
    const S& filter() override;
    void adapt(const S& error, double energy, bool adapting) override;
    void skip(const S* x, std::size_t count) override;
    void reset() override { d_variable = {}; }
    void configure(const Settings& settings) override;
    void end_tick(const Powers& tick, bool adapted) override;
    void scale_step(double scale) override;
    const T* updated(std::size_t i) const override
    {
        return d_sweepers[i].preview(d_step.rule(), d_pending);
    }

private:
    using Engine<S>::d_sections;

    void restart() override;
    void apply_pending();

    const GradientKernels<S>& d_kernels = GradientKernels<S>::best();
    const PowerEstimates& d_powers;
    std::vector<Sweeper<S>> d_sweepers;
    StepRule<T> d_step;
    VariableStep<S> d_variable;
    Update<T> d_pending;
    Sums<T> d_sums;
    double d_taps, d_scale = 1;
};

} // namespace sparselms

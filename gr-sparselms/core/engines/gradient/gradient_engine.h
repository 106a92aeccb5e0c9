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

    GradientEngine(const Settings& settings, const PowerEstimates& powers)
        : Engine<S>(settings), d_powers(powers), d_taps(double(settings.total_taps()))
    {
        for (auto& section : d_sections)
            d_sweepers.emplace_back(
                section, section.complex() ? GradientKernels<std::complex<T>>::best().passes
                                           : GradientKernels<T>::best().passes);
    }

    std::size_t run(const Run<S>& run) override
    {
        return d_kernels.run(d_sweepers[0], d_step, d_pending, run);
    }

    const S& filter() override
    {
        d_sweepers[0].pass(d_step.rule(), d_pending, d_sums);
        if (d_sweepers.size() > 1) {
            Sums<T> more;
            d_sweepers[1].pass(d_step.rule(), d_pending, more);
            d_sums.add(more, 1);
        }
        return reinterpret_cast<const S&>(d_sums.output); // or its real part
    }

    void adapt(const S& error, double energy, bool adapting) override
    {
        d_pending = d_step.update(d_step.rule(), error, energy, d_sums, adapting);
    }

    void catch_up(const S* x, std::size_t count) override
    {
        if (d_pending.re || d_pending.im || d_pending.rho)
            apply_pending();
        Engine<S>::catch_up(x, count);
    }

    void reset() override { d_variable.reset(); }

    void configure(const Settings& settings) override
    {
        d_step.configure(settings);
        if (settings.real("p"))
            d_pending.extra = d_step.idle().extra; // the next pass prepares the next update
        if (settings.values().count("support")) {
            apply_pending();
            Numbers places = settings.numbers("support");
            for (auto& index : places)
                index = double(settings.place(std::size_t(index.real())));
            std::size_t first = 0;
            for (auto& section : d_sections) {
                section.set_support(settings.find<Numbers>("support") ? &places : nullptr,
                                    first);
                first += section.regressor().length();
            }
        }
    }

    void end_tick(const Powers& tick, bool adapted) override
    {
        if (adapted && d_step.variable())
            d_variable.tick(tick, d_powers,
                            d_step.mu() * tick.energy / d_powers.input() / d_taps);
        scale_step(d_scale);
    }

    //! Blind taps have nothing to hold them in place, so a penalty would walk them away.
    void expect(Targets targets) override
    {
        if (d_step.rest_penalty(targets == Targets::blind))
            scale_step(d_scale);
    }

    void scale_step(double scale) override
    {
        d_scale = scale;
        d_step.follow(d_powers, scale * (d_step.variable() ? d_variable.scale() : 1));
    }

    const T* values(std::size_t i, TapsOf which) const override
    {
        return which == TapsOf::next_output
                   ? d_sweepers[i].preview(d_step.rule(), d_pending)
                   : d_sections[i].values().data();
    }

private:
    using Engine<S>::d_sections;

    void restart() override
    {
        for (auto& sweeper : d_sweepers)
            std::fill(sweeper.memory().begin(), sweeper.memory().end(), T(0));
        d_pending = d_step.idle();
        d_variable.restart(this->norm() > 0 ? 0.125 : 1);
        scale_step(d_scale);
    }

    void apply_pending()
    {
        for (auto& sweeper : d_sweepers)
            sweeper.pass(d_step.rule(), d_pending, d_sums);
        d_pending = d_step.idle();
    }

    const GradientKernels<S>& d_kernels = GradientKernels<S>::best();
    const PowerEstimates& d_powers;
    std::vector<Sweeper<S>> d_sweepers;
    StepRule<T> d_step;
    VariableStep<S> d_variable{d_sections};
    Update<T> d_pending;
    Sums<T> d_sums;
    double d_taps, d_scale = 1;
};

} // namespace sparselms

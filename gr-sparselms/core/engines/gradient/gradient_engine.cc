#include "engines/gradient/gradient_engine.h"

namespace sparselms {

template <class S>
GradientEngine<S>::GradientEngine(const Settings& settings,
                                  std::unique_ptr<Regressor<S>> forward,
                                  const PowerEstimates& powers)
    : Engine<S>(settings, std::move(forward)), d_powers(powers),
      d_taps(double(settings.total_taps()))
{
    for (auto& section : d_sections)
        d_sweepers.emplace_back(
            section, section.complex() ? GradientKernels<std::complex<T>>::best().passes
                                       : GradientKernels<T>::best().passes);
}

template <class S>
std::size_t GradientEngine<S>::run(const Run<S>& run)
{
    return d_kernels.run(d_sweepers[0], d_step, d_pending, run);
}

template <class S>
const S& GradientEngine<S>::filter()
{
    d_sweepers[0].pass(d_step.rule(), d_pending, d_sums);
    if (d_sweepers.size() > 1) {
        Sums<T> more;
        d_sweepers[1].pass(d_step.rule(), d_pending, more);
        d_sums.add(more, 1);
    }
    return reinterpret_cast<const S&>(d_sums.output); // or its real part
}

template <class S>
void GradientEngine<S>::adapt(const S& error, double energy, bool adapting)
{
    d_pending = d_step.update(d_step.rule(), error, energy, d_sums, adapting);
}

template <class S>
void GradientEngine<S>::apply_pending()
{
    for (auto& sweeper : d_sweepers)
        sweeper.pass(d_step.rule(), d_pending, d_sums);
    d_pending = d_step.idle();
}

template <class S>
void GradientEngine<S>::skip(const S* x, std::size_t count)
{
    apply_pending();
    for (std::size_t i = 0; i < count; ++i) {
        this->input().push(x[i]);
        this->input().mark();
    }
}

template <class S>
void GradientEngine<S>::configure(const Settings& settings)
{
    d_step.configure(settings);
    if (settings.real("p"))
        d_pending.extra = d_step.idle().extra; // the next pass prepares the next update
    if (settings.values().count("support")) {
        apply_pending();
        std::size_t first = 0;
        for (auto& section : d_sections) {
            section.set_support(settings.find<Numbers>("support"), first);
            first += section.regressor().length();
        }
    }
    scale_step(d_scale);
}

template <class S>
void GradientEngine<S>::end_tick(const Powers& tick, bool adapted)
{
    if (adapted && d_step.variable())
        d_variable.tick(d_sections, tick, d_powers,
                        d_step.mu() * tick.energy / d_powers.input() / d_taps);
    scale_step(d_scale);
}

template <class S>
void GradientEngine<S>::scale_step(double scale)
{
    d_scale = scale;
    d_step.follow(d_powers, scale * (d_step.variable() ? d_variable.scale() : 1));
}

template <class S>
void GradientEngine<S>::restart()
{
    for (auto& sweeper : d_sweepers)
        std::fill(sweeper.memory().begin(), sweeper.memory().end(), T(0));
    d_pending = d_step.idle();
    d_variable.restart(this->norm() > 0 ? 0.125 : 1);
    scale_step(d_scale);
}

SPARSELMS_FOR_ALL_SAMPLES(GradientEngine);

} // namespace sparselms

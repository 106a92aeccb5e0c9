#include "engines/engine.h"

#include "inputs/delay_line.h"
#include "inputs/matrix_transform.h"
#include "inputs/sliding_transform.h"

namespace sparselms {

template <class S>
Engine<S>::Engine(const Settings& settings) : d_width(settings.rows())
{
    const std::size_t length = settings.forward_taps();
    if (settings.structure() == Structure::updater)
        d_sections.emplace_back(std::make_unique<LoadedRegressor<S>>(length));
    else if (const auto* matrix = settings.find<Numbers>("basis"))
        d_sections.emplace_back(std::make_unique<MatrixTransform<S>>(length, *matrix));
    else if (settings.text("basis") == "dct")
        d_sections.emplace_back(std::make_unique<SlidingDct<S>>(length));
    else if (settings.text("basis") == "dft")
        d_sections.emplace_back(std::make_unique<SlidingDft<S>>(length));
    else
        d_sections.emplace_back(std::make_unique<DelayLine<S>>(length, settings.hop()));
    if (const auto feedback = settings.integer("feedback_taps"))
        d_sections.emplace_back(std::make_unique<DelayLine<S>>(feedback, 1));
}

template <class S>
void Engine<S>::read_taps(S* taps, TapsOf which) const
{
    S* out = taps;
    for (std::size_t k = 0; k < d_sections.size(); ++k) {
        const Section<S>& section = d_sections[k];
        Regressor<S>& regressor = section.regressor();
        const T* values = this->values(k, which);
        if (regressor.time_domain())
            for (std::size_t i = 0; i < regressor.length(); ++i)
                *out++ = narrow<S>(section.layout().get(values, i));
        else
            for (const auto tap : section.taps(values))
                *out++ = narrow<S>(tap);
    }
    // An update that overflows is caught by the next sample, which clears the taps.
    const auto count = std::size_t(out - taps);
    if (BaseKernels<S>::best().count_finite(taps, taps, count) < count)
        std::fill(taps, out, S(0));
}

template <class S>
void Engine<S>::set_taps(const Numbers& taps)
{
    const auto* first = taps.data();
    for (auto& section : d_sections) {
        std::fill(section.values().begin(), section.values().end(), T(0));
        if (taps.empty())
            continue;
        section.set_taps(first);
        first += section.regressor().length();
    }
    restart();
}

template <class S>
void Engine<S>::divide_taps(std::size_t section, T divisor)
{
    for (std::size_t k = 0; k < d_sections.size(); ++k) {
        const T* from = values(k, TapsOf::next_output);
        for (T& value : d_sections[k].values())
            value = *from++ / (k == section ? divisor : 1);
    }
    restart();
}

template <class S>
double Engine<S>::norm() const
{
    double sum = 0;
    for (const auto& section : d_sections)
        sum += section.norm();
    return sum;
}

SPARSELMS_FOR_ALL_SAMPLES(Engine);

} // namespace sparselms

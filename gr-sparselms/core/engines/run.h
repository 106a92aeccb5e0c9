#pragma once

#include "engines/decider.h"
#include "engines/divergence.h"

namespace sparselms {

//! Finite samples, which all lie within one tick.
template <class S>
struct Run {
    const S *x, *d;
    const Correlations* window; //!< of the regressor that ends with each x
    S *y, *e;
    std::size_t count;
    bool adapting;
    DivergenceCheck<Real<S>>& check;
    const Decider<S>* decider; //!< an equalizer's, or null

    //! For frames of one sample, or from the first on.
    Run part(std::size_t first, std::size_t size, bool adapts) const
    {
        return {x + first, d + first, window + first, y + first, e + first,
                size,      adapts,    check,          decider};
    }
};

//! Engine::run() for an engine that takes one sample at a time. `filter(x)` returns y, and
//! `adapt(d, e, energy, adapting)` follows it.
template <class S, class Filter, class Adapt>
[[gnu::always_inline]] inline std::size_t run_samples(const Run<S>& run, Filter filter,
                                                      Adapt adapt)
{
    for (std::size_t i = 0; i < run.count; ++i) {
        const S y = filter(run.x[i]),
                d = run.decider ? run.decider->decide(i, y) : run.d[i], e = d - y;
        const bool failed = run.check.fails(e, d, run.window[i].energy());
        adapt(d, e, run.window[i].energy(),
              run.adapting && !failed && !(run.decider && run.decider->rejects(e)));
        if (failed)
            return i;
        run.y[i] = y;
        run.e[i] = e;
    }
    return run.count;
}

} // namespace sparselms

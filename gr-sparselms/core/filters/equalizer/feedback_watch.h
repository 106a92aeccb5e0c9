#pragma once

#include "filters/equalizer/held_section.h"

namespace sparselms::equalizer {

//! Finds out whether the feedback taps foretell the decisions.
//!
//! They should only cancel earlier symbols, which say nothing of the next. A DFE that feeds
//! on itself makes its own decisions come true, with hardly any error.
template <class S>
class FeedbackWatch
{
public:
    using T = Real<S>;

    //! A linear equalizer has no `decisions`, and never probes.
    explicit FeedbackWatch(const Regressor<S>* decisions) : d_taps(decisions) {}

    void restart() { d_product = d_echo = d_symbol = d_filled = 0; }

    //! A recent copy of the feedback section's values is enough.
    void set_taps(const T* values) { d_taps.set_taps(values); }

    //! `symbol` is the decision less the points' centre, rotated as the engine sees it. It
    //! is yet to be fed back. `dense` says that each symbol is probed.
    void probe(const S& symbol, bool dense)
    {
        const S echo = d_taps.output();
        if (!is_finite(echo))
            return;
        const double step = 1 / (dense ? dense_memory : memory);
        d_product +=
            step * (std::real(Wide<S>(echo) * conjugate(Wide<S>(symbol))) - d_product);
        d_echo += step * (power(echo) - d_echo);
        d_symbol += step * (power(symbol) - d_symbol);
        d_filled = std::min(d_filled + step, 1.0);
    }

    //! Whether the decisions may be repeating, so that the taps may be learning to say so.
    bool suspect() const { return foretold() > 0.1; }
    //! Whether they are. The sender may only be idling.
    bool repeating() const { return foretold() > 0.3; }
    //! Whether the feedback has more than a chance share in them.
    bool swaying() const { return suspect() && d_product > 0.15 * d_symbol; }
    bool feeding() const { return repeating() && d_product > 0.3 * d_symbol; }

private:
    static constexpr double memory = 32, dense_memory = 128; // probes

    //! The squared correlation of the feedback with the decision.
    double foretold() const
    {
        return d_product * d_product * d_filled / (d_echo * d_symbol + 1e-300);
    }

    HeldSection<S> d_taps;
    double d_product = 0, d_echo = 0, d_symbol = 0, d_filled = 0;
};

} // namespace sparselms::equalizer

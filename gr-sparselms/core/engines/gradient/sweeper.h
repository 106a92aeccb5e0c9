#pragma once

#include "engines/gradient/step_rule.h"
#include "engines/section.h"

namespace sparselms {

//! `direct` penalizes the taps and then moves them. `ahead` moves them and then takes the
//! penalty of the update after; see run_ahead().
enum class Order { direct, ahead };

//! Applies `update` along the regressor `before`, and in the same sweep takes the dot
//! product with the regressor `now`. `memory` is the rule's, one real number a tap.
//! Returned by value, the sums would be packed and unpacked while the next sample waits.
template <class T>
using Pass = void (*)(const Span<T>&, T* memory, const T* before, const T* now,
                      const Update<T>& update, Sums<T>&);

//! By order and rule.
template <class T>
using Passes = std::array<std::array<Pass<T>, std::size_t(Rule::count)>, 2>;

//! Runs the passes over one section.
template <class S>
class Sweeper
{
public:
    using T = Real<S>;

    Sweeper(Section<S>& section, const Passes<T>& passes)
        : d_section(section), d_regressor(section.regressor()), d_passes(passes),
          d_mirrored(section.layout().first_mirrored),
          d_memory(section.layout().vectors * section.layout().lanes)
    {
    }

    Section<S>& section() const { return d_section; }
    Aligned<T>& memory() { return d_memory; }

    //! Applies the update that the marked regressor earned, and filters the current one.
    void pass(Rule rule, const Update<T>& update, Sums<T>& sums)
    {
        const T* before = d_regressor.before();
        d_regressor.mark();
        sweep(rule, Order::direct, before, update, sums);
    }

    //! The same, along any earlier regressor.
    void sweep(Rule rule, Order order, const T* before, const Update<T>& update,
               Sums<T>& sums)
    {
        sweep(rule, order, d_section.span(), d_section.mirrored(), d_memory.data(), before,
              update, sums);
    }

    //! What the section will hold after `update`, until the next call. Changes nothing.
    const T* preview(Rule rule, const Update<T>& update) const
    {
        d_preview = d_section.values();
        d_preview_memory = d_memory;
        const auto moved = [&](Span<T> span) {
            span.taps = d_preview.data() + (span.taps - d_section.span().taps);
            return span;
        };
        Sums<T> unused;
        sweep(rule, Order::direct, moved(d_section.span()), moved(d_section.mirrored()),
              d_preview_memory.data(), d_regressor.before(), update, unused);
        return d_preview.data();
    }

private:
    [[gnu::always_inline]] void sweep(Rule rule, Order order, const Span<T>& span,
                                      const Span<T>& mirrored, T* memory, const T* before,
                                      const Update<T>& update, Sums<T>& sums) const
    {
        const Pass<T> pass = d_passes[std::size_t(order)][std::size_t(rule)];
        const T* now = d_regressor.now();
        pass(span, memory, before, now, update, sums);
        if (is_complex<S> || !d_mirrored)
            return;
        const auto offset = mirrored.taps - span.taps;
        Sums<T> more;
        pass(mirrored, memory + offset / 2, before + offset, now + offset, update, more);
        sums.add(more, 2);
    }

    Section<S>& d_section;
    Regressor<S>& d_regressor;
    const Passes<T>& d_passes;
    const bool d_mirrored;
    Aligned<T> d_memory;
    mutable Aligned<T> d_preview = d_section.values(), d_preview_memory = d_memory;
};

} // namespace sparselms

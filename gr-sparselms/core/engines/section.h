#pragma once

#include "inputs/regressor.h"

#include <memory>

namespace sparselms {

//! A regressor and the taps that weigh it. An estimator has one section; a
//! decision-feedback equalizer has two.
template <class S>
class Section
{
public:
    using T = Real<S>;

    explicit Section(std::unique_ptr<Regressor<S>> regressor)
        : d_regressor(std::move(regressor)), d_taps(layout().size()),
          d_list(d_regressor->length())
    {
        d_norm = complex() ? BaseKernels<std::complex<T>>::best().norm
                           : BaseKernels<T>::best().norm;
        set_support(nullptr, 0);
    }

    Regressor<S>& regressor() const { return *d_regressor; }
    const Layout& layout() const { return d_regressor->layout(); }
    const Span<T>& span() const { return d_span; }

    //! The vectors that stand for their mirror images too; see Layout.
    const Span<T>& mirrored() const { return d_mirrored; }

    //! A real filter in the DFT basis has complex coefficients too.
    bool complex() const { return layout().planes == 2; }

    //! The coefficients, as layout() places them.
    Aligned<T>& values() { return d_taps; }
    const Aligned<T>& values() const { return d_taps; }

    //! The taps of values(), or of an array like it, until the next call.
    const Numbers& taps(const T* values) const
    {
        d_list.resize(layout().slots.size());
        for (std::size_t i = 0; i < d_list.size(); ++i)
            d_list[i] = layout().get(values, i);
        d_regressor->to_taps(d_list);
        return d_list;
    }

    //! The reverse, for the taps that `write(list)` gives.
    template <class F>
    void pack(F write, T* values) const
    {
        d_list.resize(d_regressor->length());
        write(d_list.data());
        d_regressor->to_basis(d_list);
        for (std::size_t i = 0; i < d_list.size(); ++i)
            layout().put(values, i, d_list[i]);
    }

    void set_taps(const std::complex<double>* taps)
    {
        pack([&](auto* list) { std::copy_n(taps, d_list.size(), list); }, d_taps.data());
        if (d_has_support)
            list_vectors();
    }

    //! Lets only the listed taps adapt, or all. This section's first tap has index `first`.
    void set_support(const Numbers* indices, std::size_t first)
    {
        const auto& slots = layout().slots;
        const std::size_t length = d_regressor->length();
        d_has_support = indices;
        d_adapts.assign(layout().vectors * layout().lanes, 0);
        if (!indices)
            for (const auto slot : slots)
                d_adapts[slot] = 1;
        else
            for (const auto index : *indices)
                if (const auto i = std::size_t(index.real()) - first; i < length)
                    d_adapts[slots[i < slots.size() ? i : length - i]] = 1; // or its mirror
        list_vectors();
    }
    bool has_support() const { return d_has_support; }

    double norm() const
    {
        return d_norm(d_span) + (layout().first_mirrored ? 2 * d_norm(d_mirrored) : 0);
    }

private:
    // A vector in which nothing adapts and every tap is zero is never visited, so that the
    // oracle's cost follows its support and not its length.
    void list_vectors()
    {
        const Layout& layout = this->layout();
        const std::size_t lanes = layout.lanes;
        d_listed.clear();
        d_masks.clear();
        d_listed.reserve(layout.vectors); // the spans point into these two
        d_masks.reserve(d_adapts.size());
        const auto make_span = [&](std::size_t first, std::size_t end) {
            Span<T> span{d_taps.data() + first * layout.stride(), 0, 0,
                         d_listed.data() + d_listed.size(),
                         d_masks.data() + d_masks.size()};
            for (std::size_t j = first; j < end; ++j) {
                const T *mask = &d_adapts[j * lanes], *taps = &d_taps[j * layout.stride()];
                const auto adapting = std::size_t(std::count(mask, mask + lanes, T(1)));
                if (adapting == lanes && j == first + span.whole) {
                    ++span.whole;
                } else if (adapting || std::any_of(taps, taps + layout.stride(),
                                                   [](T w) { return w != 0; })) {
                    ++span.partial;
                    d_listed.push_back(std::uint32_t(j - first));
                    d_masks.insert(d_masks.end(), mask, mask + lanes);
                }
            }
            return span;
        };
        const std::size_t split =
            layout.first_mirrored ? layout.first_mirrored : layout.vectors;
        d_span = make_span(0, split);
        d_mirrored = make_span(split, layout.vectors);
    }

    std::unique_ptr<Regressor<S>> d_regressor;
    decltype(BaseKernels<S>::norm) d_norm;
    Aligned<T> d_taps, d_adapts, d_masks; // d_adapts is 1 in each slot that does
    mutable Numbers d_list;
    std::vector<std::uint32_t> d_listed;
    bool d_has_support = false;
    Span<T> d_span{}, d_mirrored{};
};

} // namespace sparselms

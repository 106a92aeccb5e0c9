#pragma once

#include "inputs/regressor.h"

namespace sparselms {

//! A regressor and the taps that weigh it. An estimator has one section; a
//! decision-feedback equalizer has two.
template <class S>
class Section
{
public:
    using T = Real<S>;

    explicit Section(std::unique_ptr<Regressor<S>> regressor);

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

    //! Unpacks values(), or an array like it.
    Numbers coefficients(const T* values) const;
    void set_coefficients(const Numbers& coefficients);

    //! Lets only these taps adapt, where its own count from `first`; all if there is no
    //! list.
    void set_support(const Numbers* indices, std::size_t first);
    bool has_support() const { return d_support.has_value(); }

    double norm() const;

private:
    void list_vectors();

    std::unique_ptr<Regressor<S>> d_regressor;
    decltype(BaseKernels<S>::norm) d_norm;
    Aligned<T> d_taps, d_masks;
    std::vector<std::uint32_t> d_listed;
    std::optional<std::vector<std::size_t>> d_support;
    Span<T> d_span{}, d_mirrored{};
};

} // namespace sparselms

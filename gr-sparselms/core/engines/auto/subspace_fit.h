#pragma once

#include "engines/auto/gain_filter.h"
#include "engines/auto/tap_whitener.h"

namespace sparselms {

//! Learns the Subspace of a moving channel, window by window, in the background.
//!
//! A GainFilter runs over the window. Its taps in each block, plus a least-squares step on
//! its errors there, measure the channel without bias. The principal components of all such
//! measurements so far are the next shapes.
template <class S>
class SubspaceFit
{
public:
    struct Window {
        const S *x, *d; //!< x is at the first d, and a padded_length() of it comes before
        const char* known;
        std::size_t size;
        std::vector<std::uint32_t> starts; //!< of the segments that may have taps, rising
        //! Taps that another filter had in the window, and the power of its errors. They
        //! show the new directions, which the steps alone would be slow to find.
        const std::vector<Numbers>& hints;
        double hint_error;
    };

    SubspaceFit(std::size_t num_taps, std::size_t most_shapes, std::size_t most_segments)
        : d_length(num_taps), d_most_shapes(most_shapes),
          d_filter(most_shapes, most_segments), d_whitener(num_taps)
    {
    }

    //! Returns the mean power of the errors in its last run over the window.
    double learn(const Window& window);
    const Subspace& subspace() const { return d_subspace; }

private:
    using W = Wide<S>;
    using Column = typename TapWhitener<S>::Column;

    struct Block {
        std::vector<W> gains;
        Column step;                 // from the filter's taps to those of least squares
        double input = 0, error = 0; // energies
        bool joined = false;         // to the one before
    };

    //! Of the blocks so far: the principal components, as taps times their singular values;
    //! their number; and the sum of their weights.
    struct Memory {
        std::vector<Numbers> components;
        double blocks = 0, weight = 0;
    };

    void move_to(const std::vector<std::uint32_t>& starts);
    void add_hints(const Window& window);
    std::vector<Block> run(const Window& window);
    Memory revise(const std::vector<Block>& blocks);
    void relate(const Subspace& before);

    const std::size_t d_length, d_most_shapes;
    GainFilter<S> d_filter;
    TapWhitener<S> d_whitener;
    Subspace d_subspace;
    Memory d_memory;
};

} // namespace sparselms

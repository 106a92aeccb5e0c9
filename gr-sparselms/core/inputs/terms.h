#pragma once

#include "inputs/held_taps.h"
#include "settings/settings.h"

namespace sparselms {

//! Turns frames of an estimator's inputs into frames of its rows: each input, its odd
//! powers and its image.
//!
//! Users' taps weigh x |x|^2p. The engines get (x / a) L_p(|x / a|^2), where a^2 is about
//! the input's power and L_p is the Laguerre polynomial that makes the rows of a Gaussian
//! signal uncorrelated. They span the same signals, and are alike at any level.
template <class S>
class Terms
{
public:
    explicit Terms(const Settings& settings);

    //! Forgets the stream.
    void clear();

    //! Expands up to a tick into rows(), and returns how many. If that is fewer, relevel()
    //! must come before the rest. A lower level is believed only while `cancelling`.
    std::size_t expand(const S* inputs, std::size_t count, bool cancelling);
    const S* rows() const { return d_rows.data(); }

    //! Moves to the levels that expand() has found, and returns the engine's `taps` for
    //! them. What they have learnt is kept unless it may be noise of the power `error`,
    //! which a rise would amplify; at 0, all is kept.
    const Numbers& relevel(const Numbers& taps, double error);

    //! Whether the levels are still those of the first few samples.
    bool opening() const;

    //! How many of the last frames the taps reach, and the rows of the kth oldest of them.
    std::size_t seen() const { return d_seen; }
    const S* past_rows(std::size_t k);

    //! Takes the user's taps, and returns the engine's. Both are interleaved. Like the
    //! other lists that it returns, they hold until the next call.
    const Numbers& adopt(const Numbers& taps);
    const Numbers& users_taps(const Numbers& taps) const;

private:
    static constexpr std::size_t most_powers = (max_order + 1) / 2;

    struct Level {
        double power = 0, gain = 0; // a^2 and 1 / a; 0 until there has been a sample
        double wanted = 0;
        double sum = 0, loudest = 0; // of the samples' powers, and of its means while quiet
        std::uint64_t age = 0, steady = 0,
                      quiet = 0; // samples: in all, at this level, and below
        int spikes = 0;
    };

    bool suits(Level& level, double power) const;
    void observe(Level& level, double power, bool cancelling) const;
    void expand_frame(const S* inputs, S* rows) const;
    Numbers& engine_taps(const Numbers& taps) const;
    //! Where the tap at this lag lies, of an input's term.
    std::size_t place(std::size_t lag, std::size_t input, std::size_t term) const
    {
        return (lag + 1) * d_width - 1 - (input * d_terms + term);
    }

    const std::size_t d_length, d_terms, d_width;
    const bool d_image;
    const std::size_t d_powers = d_terms - d_image;
    const double d_highest; // sample that a level allows
    //! [p][q] is the coefficient of |x / a|^2q in L_p.
    std::array<std::array<double, most_powers>, most_powers> d_polynomials{};
    std::vector<Level> d_levels;
    std::vector<S> d_rows;
    InputHistory<S> d_history;
    const S* d_end = nullptr; // of that
    std::size_t d_seen = 0;
    Numbers d_trusted; // the user's taps, as given or from before the last fall in a level
    mutable Numbers d_users = d_trusted, d_engines = d_trusted;
};

} // namespace sparselms

#pragma once

#include "solver/growing_prior.h"
#include "solver/least_squares.h"

namespace sparselms::equalizer {

//! Estimates a sparse channel from a training, and computes the MMSE equalizer for it.
//!
//! A sparse channel has few unknowns where its inverse has many, so this can do with fewer
//! symbols than the equalizer has taps. It takes the noise for white.
class ChannelFit
{
public:
    //! An equalizer's. It takes `hop` samples a symbol, and `main` is its main tap.
    struct Shape {
        std::size_t hop, forward, feedback, main;
        bool complex;
    };

    //! `samples` are as in TrainingRecord, for this many symbols.
    ChannelFit(const Shape& shape, const Numbers& samples, std::size_t count);

    //! The channel that makes the samples of these symbols. False if there is none.
    bool estimate(const Numbers& symbols);

    //! How much faster the samples rotate than the symbols, in radians a symbol, and the
    //! evidence for that in nats.
    struct Offset {
        double frequency, evidence;
    };
    Offset offset() const;

    //! How many times larger the error is on new symbols than on the training's.
    double optimism() const;

    //! The forward taps, and then the feedback taps.
    Numbers mmse_taps() const;

private:
    //! The channel as one sample of each symbol period sees it.
    struct Lane {
        Numbers taps;
        double noise; //!< with that of the taps' own errors
    };
    class Estimate;

    const Shape d_shape;
    const Numbers& d_samples;
    //! In symbols: the forward taps' span, and the delay of the main one.
    const std::size_t d_span, d_delay;
    //! The channel's taps before the main one, and in all.
    const std::size_t d_precursors, d_length;
    //! The periods before the first symbol's that are used, and all that are.
    const std::size_t d_lead, d_rows;

    LeastSquares d_solver{d_length, 1};
    std::vector<Lane> d_lanes;
    double d_symbol_power = 0, d_freedom = 0; // the share of the rows that the taps use up
    double d_slope = 0, d_curvature = 0;      // of the likelihood, by the frequency
};

} // namespace sparselms::equalizer

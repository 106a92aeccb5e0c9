#pragma once

#include "filters/equalizer/running_mean.h"
#include "settings/settings.h"
#include "solver/least_squares.h"
#include "trackers/tone_search.h"

namespace sparselms::equalizer {

//! A training so far, as it was received.
struct TrainingRecord {
    //! The forward taps' window before the first symbol, and then each symbol's period.
    Numbers samples;
    Numbers symbols;
    Reals weights; //!< of the symbols, up to 1
    //! The taps before the training, with the carrier's rotation then, and its frequency.
    Numbers taps;
    double frequency = 0;
    //! With `track_dc`: the mean that is taken out of the symbols, as it was then.
    std::optional<RunningMean<std::complex<double>>> baseline;
    bool whole = true; //!< or a later record will have more
};

struct TrainingSolution {
    Numbers taps;     //!< with the carrier's rotation at the symbol after the record
    double frequency; //!< of that rotation, in radians a symbol
    double error;     //!< the mean square that is expected on new symbols
    Numbers errors;   //!< of the record's symbols, scaled to that
    std::optional<RunningMean<std::complex<double>>> baseline; //!< after them
};

//! Finds the carrier offset and the taps from a training, by regularized least squares with
//! a sparse prior. docs/equalizers.md has the method.
class TrainingSolver
{
public:
    //! With no more taps, a solve costs more than all else in a burst, and is sparing.
    static constexpr std::size_t few_taps = 64;

    TrainingSolver(const Settings& settings, bool complex);

    //! Lets only the taps in the settings' `support` differ from the record's.
    void configure(const Settings& settings);

    struct Offset {
        double frequency;  //!< in radians a symbol
        bool sure, likely; //!< that it is not the record's
    };
    Offset search_carrier(const TrainingRecord& record);

    //! From this `frequency`, which it may `refine`. False if the record holds nothing.
    bool solve(const TrainingRecord& record, double frequency, bool refine,
               TrainingSolution& solution);

private:
    class Fit;

    const std::size_t d_rows, d_terms, d_hop, d_forward, d_feedback, d_main;
    const bool d_complex;
    bool d_all_adapt = true;
    std::vector<char> d_adapts;           // for each tap
    std::optional<LeastSquares> d_solver; // made at first use
    ToneSearch d_search;
};

} // namespace sparselms::equalizer

#pragma once

#include "background/job.h"
#include "engines/engine.h"
#include "filters/equalizer/snapshot.h"
#include "filters/equalizer/training.h"
#include "filters/equalizer/training_solver.h"
#include "trackers/symbol_carrier.h"

namespace sparselms::equalizer {

//! Records a training, and has it solved in the background when that may be of use.
//!
//! Each of a few checkpoints searches for the carrier offset, so that the engine does not
//! learn for long at a wrong one. There is a solve if it has changed, if earlier taps may
//! not suit this burst, and at the end if the engine may have had too few symbols.
template <class S>
class TrainingJob
{
public:
    TrainingJob(const Settings& settings, const Training<S>& training,
                Background& background)
        : before(settings.total_taps()), d_training(training), d_settings(settings),
          d_hop(settings.hop()), d_forward(settings.forward_taps()),
          d_solver(settings, is_complex<S>), d_job(background, [this] { work(); })
    {
        d_samples.resize(d_forward + d_length * d_hop);
        d_record.samples.reserve(d_samples.size());
        d_record.taps.reserve(settings.total_taps());
    }

    void read_settings()
    {
        d_searches = is_complex<S> && !d_settings.real("phase_bandwidth");
        d_tuned = d_settings.real("mu") || d_settings.real("forgetting") ||
                  d_settings.fixed_step();
        d_slow_engine = d_settings.values().count("mu") && !d_tuned;
    }

    //! The taps and the carrier loops, as the training began. Solutions revise the
    //! frequency in both.
    Snapshot before;
    SymbolCarrier carrier;
    double first_frequency = 0;
    std::uint64_t first_symbol = 0;
    //! Errors, as shares of the symbols' power: the training's, until it has been checked;
    //! and the lock's before it, or 1 if there was no lock.
    double error = 0, earlier_error = 1;

    bool had_taps() const
    {
        return std::any_of(before.taps.begin(), before.taps.end(),
                           [](auto tap) { return tap != 0.0; });
    }
    //! Whether the user has chosen a recursion, which may be slow, and stays as it is.
    bool exact() const { return d_tuned; }

    //! Which way these forward taps' output lies from the recorded training, if clearly.
    //! The taps are for `elapsed` symbols after it began.
    std::optional<std::complex<double>> rotation_of(const Snapshot& taps,
                                                    double elapsed) const
    {
        std::complex<double> product;
        double outputs = 0, symbols = 0;
        const std::size_t count = std::min(d_count, rotation_symbols);
        for (std::size_t t = d_count - count; t < d_count; ++t) {
            std::complex<double> output;
            for (std::size_t i = 0; i < d_forward; ++i)
                output +=
                    taps.taps[i] * Wide<S>(d_samples[d_forward + (t + 1) * d_hop - 1 - i]);
            product += Wide<S>(d_training[t]) *
                       std::conj(output *
                                 std::polar(1.0, before.frequency * (double(t) - elapsed)));
            outputs += power(output);
            symbols += power(d_training[t]);
        }
        if (!(double(count) * power(product) > rotation_evidence * outputs * symbols))
            return {};
        return product;
    }

    //! `before` has been written. `window` is the forward taps' before the first symbol.
    void begin(const S* window, std::optional<RunningMean<std::complex<double>>> baseline)
    {
        stop();
        d_recording = true;
        d_count = 0;
        d_last_errors = 0;
        d_baseline = baseline;
        std::copy_n(window, d_forward, d_samples.begin());
    }

    void stop()
    {
        d_job.cancel();
        d_recording = d_due = false;
        error = 0;
    }
    bool recording() const { return d_recording && solves(); }

    //! Takes a symbol's period, and the engine's squared error. A checkpoint counts only if
    //! the taps are in `doubt`.
    void add(const S* period, double engine_error, bool doubt)
    {
        if (!d_recording)
            return;
        std::copy_n(period, d_hop, &d_samples[d_forward + d_count++ * d_hop]);
        d_recording = d_count < d_length;
        d_last_errors += d_count + d_last_symbols > d_length ? engine_error : 0;
        for (std::size_t at = first_checkpoint; at <= last_checkpoint; at *= 4)
            d_due |= doubt && solves() && (d_count == at || !d_recording);
    }

    bool busy() const { return d_due || !d_job.idle(); }

    //! Starts a job if one is due. The engine's errors have this mean square, and decisions
    //! are sure below the other.
    void start(double engine_error, double sure_error)
    {
        if (!d_due || !d_job.idle())
            return;
        d_due = false;
        d_record.samples.assign(d_samples.data(),
                                d_samples.data() + d_forward + d_count * d_hop);
        d_record.taps = before.taps;
        d_record.frequency = before.frequency;
        d_record.baseline = d_baseline;
        d_solver.configure(d_settings);
        // A solve may do better on many taps, or where the decisions are in doubt.
        const double last_error = d_last_errors / double(d_last_symbols),
                     doubt = 1 + last_doubt / std::sqrt(double(d_last_symbols));
        const bool last = d_count == d_length,
                   too_few = last && d_slow_engine && d_count < d_enough,
                   worth_trying = last && !d_tuned &&
                                  (d_settings.total_taps() > TrainingSolver::few_taps ||
                                   last_error > sure_error);
        d_record.whole = last;
        d_request = {d_searches, last,
                     too_few || worth_trying || (d_tracks_clock && d_slow_engine) ||
                         (had_taps() && d_count <= first_checkpoint),
                     worth_trying && !too_few ? last_error / doubt : engine_error};
        d_job.start();
    }

    struct Result {
        const TrainingSolution& solution;
        bool new_frequency, better_taps;
    };

    //! If a job has ended with a solution. With `wait` it waits for that.
    std::optional<Result> collect(bool wait)
    {
        if (!(wait ? d_job.finish() : d_job.collect()) || !d_solved)
            return {};
        const bool moved = d_solution.frequency != before.frequency,
                   better = (moved || d_request.solve) &&
                            d_solution.error < d_request.error_to_beat;
        before.frequency = d_solution.frequency;
        return Result{d_solution, moved, better};
    }

private:
    //! Each checkpoint is at four times the symbols of the last, and one is at the end.
    static constexpr std::size_t first_checkpoint = 32, last_checkpoint = 2048;
    //! A gradient rule needs this many symbols for each tap. No record is longer than so.
    static constexpr std::size_t symbols_per_tap = 20, longest = 8192;

    //! With `track_dc` the first symbols of a stream count for less, up to this many.
    static constexpr double dc_settling = 64;
    //! An engine may converge late, so it is judged on the record's last symbols. They tell
    //! its error to within this share, over the root of their count.
    static constexpr double last_doubt = 3.4;
    //! A rotation is measured on so many symbols, and needs this many nats.
    static constexpr std::size_t rotation_symbols = 128;
    static constexpr double rotation_evidence = 12;

    bool solves() const { return d_searches || !d_tuned; }

    void work()
    {
        const std::size_t count = (d_record.samples.size() - d_forward) / d_hop;
        d_record.symbols.resize(count);
        d_record.weights.resize(count);
        for (std::size_t t = 0; t < count; ++t) {
            d_record.symbols[t] = d_training[t];
            const double averaged =
                d_record.baseline ? d_record.baseline->count() + double(t) : INFINITY;
            d_record.weights[t] = std::min(d_training.misleads(t) ? misleading_weight : 1,
                                           power((averaged + 1) / dc_settling));
        }
        TrainingSolver::Offset offset{};
        if (d_request.search)
            offset = d_solver.search_carrier(d_record);
        d_solved =
            (d_request.solve || offset.sure || (offset.likely && d_request.last)) &&
            d_solver.solve(d_record, offset.sure ? offset.frequency : d_record.frequency,
                           d_request.search, d_solution);
    }

    const Training<S>& d_training;
    const Settings& d_settings;
    const std::size_t d_hop, d_forward;
    //! The timing loop needs good taps early, so a slow engine has a solve at each
    //! checkpoint.
    const bool d_tracks_clock = d_settings.flag("track_clock");
    const std::size_t d_enough = symbols_per_tap * d_settings.total_taps(),
                      d_length = std::min(d_training.size(), longest),
                      d_last_symbols =
                          std::min(d_length, std::max<std::size_t>(d_length / 16, 32));
    bool d_searches = false;    // for the carrier offset
    bool d_tuned = false;       // the user has chosen a recursion, which then stays exact
    bool d_slow_engine = false; // a gradient rule with its default step

    std::vector<S> d_samples; // as in TrainingRecord
    std::optional<RunningMean<std::complex<double>>> d_baseline;
    std::size_t d_count = 0; // symbols
    double d_last_errors = 0;
    bool d_recording = false, d_due = false;

    // The job's.
    struct {
        bool search, last, solve;
        double error_to_beat;
    } d_request{};
    TrainingRecord d_record;
    TrainingSolver d_solver;
    TrainingSolution d_solution{};
    bool d_solved = false;
    Job d_job;
};

} // namespace sparselms::equalizer

#pragma once

#include "filters/equalizer/blind_gain.h"
#include "filters/equalizer/blind_phase.h"
#include "filters/equalizer/clock_meter.h"
#include "filters/equalizer/config.h"
#include "filters/equalizer/error_limiter.h"
#include "filters/equalizer/front_end.h"
#include "filters/equalizer/level_meter.h"
#include "filters/equalizer/lock.h"
#include "filters/equalizer/pilots.h"
#include "filters/equalizer/quadrature_penalty.h"
#include "filters/equalizer/slicer.h"
#include "filters/equalizer/tag_timing.h"
#include "filters/equalizer/taps.h"
#include "filters/equalizer/timing_loop.h"
#include "filters/equalizer/training_job.h"
#include "filters/equalizer/training_schedule.h"
#include "filters/filter.h"

namespace sparselms::equalizer {

//! A linear or decision-feedback equalizer, with the receiver around it. Output k uses the
//! input up to the last sample of symbol period k, and estimates symbol k - decision_delay.
//!
//! It only joins the pieces in the folder beside it; docs/equalizers.md has their diagram.
//! equalizer.cc has a symbol's way through them. In that folder, controls.cc has settings
//! and status, acquisition.cc the starts, recovery.cc the loss of lock, clock.cc the symbol
//! clock, packet.cc packets, and block_path.cc the quick way for runs of symbols.
template <class S>
class Equalizer final : public Filter<S>
{
public:
    using T = Real<S>;

    explicit Equalizer(Settings settings) : Equalizer(std::move(settings), Role::main) {}

    //! Takes input until it runs out or `room` symbols are made, and returns their count.
    //! `errors` may be null.
    std::size_t process(Frames<S>& input, S* outputs, S* errors, std::size_t room);

    //! Output k is symbol k of the packet. Its training begins `training_offset` frames
    //! after frame `mark`. There must be room for most_symbols(). Returns their count.
    std::size_t process_packet(Frames<S> packet, std::size_t mark, S* outputs, S* errors);

    //! The most that this many frames can give.
    std::size_t most_symbols(std::size_t frames) const;

    //! A training tag lies on this frame, counted from the next one. A training that is
    //! under way when the new one starts gives way to it.
    void tag(std::size_t frame);
    //! With the next output. There must be training symbols.
    void begin_training();

    //! How many outputs come before that of a symbol which begins at this frame, counted in
    //! the same way. It has a fraction.
    double symbol_time(double frame) const;
    //! The same for a tag on this frame. Rounded down, it is the output of the tag's
    //! symbol.
    double outputs_before(std::int64_t frame) const;

    //! Drops tags and input that are waiting. reset() keeps them, as a stream goes on.
    void restart_stream();

    void read_taps(S* taps, TapsOf which) const override;
    Options status() const override;
    Stored proven_snapshot() const override;
    void resume(const Options& status) override;
    std::vector<std::string> take_warnings() override;
    void take_over(const Numbers& taps, const Options& status) override;

private:
    using Filter<S>::d_settings, Filter<S>::d_supervisor, Filter<S>::d_engine,
        Filter<S>::d_frozen;

    //! A `standby` is a blind one that looks for the signal while the main one has no lock.
    enum class Role { main, standby };

    Equalizer(Settings settings, Role role);

    // equalizer.cc
    void start_timing();
    void count_time(std::size_t symbols);
    std::size_t run(Frames<S>& input, S* outputs, S* errors, std::size_t room);
    [[gnu::always_inline]] inline void follow_schedule();
    [[gnu::always_inline]] inline void step(const S* period, S& output, S& error);
    void step_standby(const S* period, S& output);
    [[gnu::always_inline]] inline bool steers(bool doubtful) const;
    [[gnu::always_inline]] inline S blind_error(const S& output, S error);
    [[gnu::always_inline]] inline double squelch() const;
    void handle(Event event);
    void load_taps(const Numbers& taps, std::complex<double> gain = 1);
    void rotate_output(double angle);
    void share_taps();
    Snapshot& snapshot_taps();

    // controls.cc
    void read_settings() override;
    void set_taps(const Numbers& taps) override;
    void clear() override;
    Options stored_status() const override;
    void hold_until_full();
    const char* state_name() const;
    bool locked() const;
    double snr() const;
    void resume_payload(const Options& status);
    void resume_pilots(const Options& status);
    void trace_state() const;

    // acquisition.cc
    void enter_training(bool in_lock);
    void follow_training(const S* period, const S& error);
    void run_training_job(bool wait);
    void take_solution(const typename TrainingJob<S>::Result& result);
    void end_training();
    void check_training();
    void trust_taps();
    Snapshot& single_tap();
    void scale_from(const Snapshot& base, double level);
    void begin_blind(const Snapshot& base, double level);
    void watch_input();
    void watch_output(const S& output);

    // recovery.cc
    void end_round(std::size_t rounds);
    void keep_good_taps();
    void lose_lock();
    void restore_good_taps();
    void start_standby();
    void follow_standby(const S* period, const S& own);
    void take_standby(std::complex<double> product);

    // clock.cc
    double symbol_period() const;
    void measure_clock();

    // packet.cc
    struct Packet;
    void enter_packet(Packet& packet, double position);
    void run_packet(Packet& packet, std::size_t symbols, bool keep);
    std::size_t train_on_packet(Packet& packet, std::size_t start);
    void undo_slip(Packet& packet, std::size_t head) const;

    // block_path.cc
    [[gnu::always_inline]] inline std::size_t block_length(std::size_t most) const;
    std::size_t run_block(Frames<S>& input, S* outputs, S* errors, std::size_t room);
    void consider_rest();
    std::size_t run_resting(Frames<S>& input, S* outputs, S* errors, std::size_t room);
    //! The block so far is not judged.
    void end_rest() { d_block.count *= !std::exchange(d_rest.symbols, 0); }
    void end_block();

    const Role d_role;
    const Constellation d_points;
    const double d_unit = 1 / d_points.mean_power;
    const std::size_t d_sps = d_settings.sps(), d_hop = d_settings.hop(),
                      d_decision_delay = std::size_t(d_settings.decision_delay());
    Config d_config{d_settings, d_points, is_complex<S>};
    State d_state = State::waiting;

    // Front end
    FrontEnd<S> d_front{d_settings};
    std::optional<Baseline<S>> d_baseline;
    LevelMeter d_level{d_settings.forward_taps()};

    // Symbol timing
    std::optional<TimingLoop<S>> d_timing;
    std::optional<ClockMeter<S>> d_clock_meter;
    TagTiming d_tag_timing;

    // Carrier
    SymbolCarrier d_carrier;
    BlindPhase d_blind_phase{d_points};

    // Reference symbols
    const Slicer<S> d_slicer{d_points};
    Training<S> d_training{d_settings, d_points};
    TrainingSchedule d_schedule;
    Pilots<S> d_pilots{d_settings.numbers("pilots"), d_training.gain(), d_points};

    // Taps
    struct {
        const bool possible;
        S symbols[tick_length]{}, errors[tick_length]{};
        std::size_t count = 0;
        std::uint64_t barred_until = 0;
    } d_block;
    struct {
        std::size_t symbols = 0;     // that are left
        std::complex<double> phasor; // of the carrier's frequency
    } d_rest;
    Taps<S> d_taps{d_supervisor, d_settings, d_block.possible};
    ErrorLimiter d_limiter;
    QuadraturePenalty d_quadrature;
    BlindGain d_blind_gain{d_front.span()};
    std::optional<TrainingJob<S>> d_training_job;
    bool d_training_failed = false; // and no lock has held since
    GoodTaps d_good{d_taps.size(), d_taps.forward_size()};
    Snapshot d_scratch{d_taps.size()};

    // Lock
    Lock<S> d_lock{d_points, d_slicer, d_taps.feedback_line(), d_settings.reach()};
    struct {
        std::unique_ptr<Equalizer> equalizer;
        bool running = false;
        int locked_symbols = 0;
        std::complex<double> product; // of its output and this one's in those
    } d_standby;

    struct {
        std::uint64_t in_burst, rounds; // symbols since a training began; the lock's since
        std::uint64_t bad_rounds;
        std::int64_t trainings, losses;
        std::uint64_t watch_until; // the symbol up to which drift is looked for
        std::int64_t drift_alarms, short_packets;
    } d_count{}, d_reported{};
    std::uint64_t d_symbol = 0;
    double d_time = 0; // when the governor last counted
};

} // namespace sparselms::equalizer

namespace sparselms {
using equalizer::Equalizer, equalizer::Frames;
}

// How an equalizer takes a whole packet.
//
// It trains first, wherever the training lies. Then the carrier and the symbol clock are
// wound back, and it runs from the packet's first symbol to its last, with silence before
// and after.
#include "filters/equalizer.h"

namespace sparselms::equalizer {
namespace {

//! Each pass begins this many times as far before the training as the last, and so many
//! symbols more.
constexpr std::size_t reach = 2, first_lead = 16;
//! This many symbols of a midamble show whether the carrier has slipped before it.
constexpr std::size_t slip_check = 4;

} // namespace

template <class S>
struct Equalizer<S>::Packet {
    const Frames<S> whole;
    S *const outputs, *const errors;
    Frames<S> rest{};
    std::size_t first = 0; //!< the frame at which the front end began
    std::size_t made = 0;  //!< outputs that are kept

    //! Where the period of the next output's symbol begins.
    double position(const Equalizer& equalizer) const
    {
        return double(std::int64_t(first) + equalizer.d_front.taken()) +
               equalizer.d_front.position() -
               double(equalizer.d_decision_delay) * equalizer.symbol_period();
    }

    //! How many more symbols the packet holds.
    std::size_t symbols_left(const Equalizer& equalizer) const
    {
        const double left =
            (double(whole.count) - position(equalizer)) / equalizer.symbol_period();
        return std::size_t(std::max(left + (equalizer.d_timing ? 0.45 : 1e-6), 0.0));
    }
};

template <class S>
void Equalizer<S>::run_packet(Packet& packet, std::size_t symbols, bool keep)
{
    S unused[tick_length];
    while (symbols) {
        if (!packet.rest.count)
            packet.rest = {nullptr, SIZE_MAX};
        // A packet can wait for its training's solution, which comes at a checkpoint.
        const bool solving = d_state == State::training && this->background().governor;
        const std::size_t count =
            run(packet.rest, keep ? packet.outputs + packet.made : unused,
                keep && packet.errors ? packet.errors + packet.made : nullptr,
                std::min(symbols, solving ? 1 : tick_length));
        while (d_training_job && d_training_job->busy())
            run_training_job(true);
        symbols -= count;
        packet.made += keep ? count : 0;
    }
}

//! Makes the symbol whose period begins at this frame the next to come out.
template <class S>
void Equalizer<S>::enter_packet(Packet& packet, double position)
{
    // The taps are to see what comes before it too.
    const std::size_t before =
        std::min(std::size_t(std::max(position / symbol_period(), 0.0)), d_front.span());
    position -= double(before) * symbol_period();
    end_block();
    packet.first = std::min(std::size_t(std::max(position, 0.0)), packet.whole.count);
    packet.rest = {packet.whole.samples + packet.first * d_settings.inputs(),
                   packet.whole.count - packet.first};
    d_schedule.clear();
    d_pilots.stop();
    d_front.restart(position - double(packet.first));
    d_taps.clear_input();
    d_level.window_cleared();
    for (std::size_t k = 0; k < before + d_decision_delay;) {
        if (!packet.rest.count)
            packet.rest = {nullptr, SIZE_MAX};
        if (const S* period = d_front.next(packet.rest, symbol_period() / double(d_sps))) {
            d_taps.fill(period);
            d_level.fill(d_hop, d_taps.input_energy());
            ++k;
        }
    }
    d_standby.running = false;
}

//! On the training that begins at this frame. It leaves the equalizer at the packet's first
//! symbol, and returns how many come before the training.
template <class S>
std::size_t Equalizer<S>::train_on_packet(Packet& packet, std::size_t start)
{
    handle(Event::burst_ends);
    enter_packet(packet, double(start - start % d_sps));
    begin_training();
    const auto trainings = d_count.trainings;

    // Each pass measures the offsets well enough to begin the next further back.
    for (std::size_t lead = 0;; enter_training(true)) {
        run_packet(packet, std::min(d_training.size(), packet.symbols_left(*this)), false);
        const std::size_t trained = d_count.in_burst;
        const double period = symbol_period(),
                     begins = packet.position(*this) - double(trained) * period;
        const auto head = std::size_t(std::max(std::round(begins / period), 0.0));
        lead = std::min(head, reach * lead + first_lead);
        d_carrier.rotate(-d_carrier.frequency() * double(lead + trained));
        if (d_timing)
            d_timing->restart(d_timing->offset());
        d_count.trainings = trainings;
        d_count.in_burst = 0;
        handle(Event::payload_begins);
        enter_packet(packet, begins - double(lead) * period);
        if (lead == head)
            return head;
        d_front.hold(d_taps.feedback_size() + 1); // the symbols before are not known
        run_packet(packet, lead, false);
    }
}

//! Rotates the `head` symbols before the training as the training's first outputs ask.
template <class S>
void Equalizer<S>::undo_slip(Packet& packet, std::size_t head) const
{
    std::complex<double> product;
    for (std::size_t k = head; k < std::min(packet.made, head + d_training.size()); ++k)
        product += Wide<S>(d_training[k - head] * conjugate(packet.outputs[k]));
    const double angle = std::arg(product), step = 2 * pi / std::max(d_points.symmetry, 1);
    const S phasor = narrow<S>(std::polar(1.0, angle - std::remainder(angle, step)));
    for (S* values : {packet.outputs, packet.errors})
        for (std::size_t k = 0; values && k < std::min(head, packet.made); ++k)
            values[k] *= phasor;
}

template <class S>
std::size_t Equalizer<S>::process_packet(Frames<S> frames, std::size_t mark, S* outputs,
                                         S* errors)
{
    const FlushDenormals flush;
    const trace::Scope tracing(this->d_trace, d_symbol);
    Packet packet{frames, outputs, errors};
    const auto start = std::size_t(
        std::max<std::int64_t>(std::int64_t(mark) + d_config.training_offset, 0));
    const std::size_t symbols = frames.count / d_sps, room = most_symbols(frames.count);
    const double slack = d_timing ? TimingLoop<S>::most_offset : 0;
    const bool is_short =
        d_training.size() &&
        double(symbols) * (1 + slack) < double(start / d_sps + d_training.size());
    d_count.short_packets += is_short || symbols == 0;
    if (symbols == 0)
        return 0;
    if (this->background().governor)
        start_timing();
    const auto run_on = [&](std::size_t most) {
        while (const std::size_t count =
                   std::min({most - std::min(most, packet.made), room - packet.made,
                             (packet.symbols_left(*this) + 1) / 2}))
            run_packet(packet, count, true);
    };

    if (d_training.size() && !is_short) {
        const std::size_t head = train_on_packet(packet, start);
        run_on(head);
        enter_training(true);
        run_on(head + slip_check);
        undo_slip(packet, head);
    } else {
        if (d_training.size())
            handle(Event::burst_ends);
        enter_packet(packet, 0);
    }
    run_on(room);
    if (this->background().governor && packet.made)
        count_time(packet.made);
    return packet.made;
}

#define SPARSELMS_PACKET(S)                                                                \
    template std::size_t Equalizer<S>::process_packet(Frames<S>, std::size_t, S*, S*)
SPARSELMS_EACH_SAMPLE(SPARSELMS_PACKET);

} // namespace sparselms::equalizer

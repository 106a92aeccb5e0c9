#include <gnuradio/sparselms/estimator.h>

#include "filter_block.h"
#include "filters/estimator.h"
#include "loss_watch.h"
#include "trackers/burst_gate.h"
#include "trackers/lag_finder.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::sparselms {
namespace {

template <class S>
class estimator_impl final : public filter_block<estimator<S>, core::Estimator<S>>
{
    using base = filter_block<estimator<S>, core::Estimator<S>>;
    using base::d_core, base::d_items;

public:
    explicit estimator_impl(const core::Settings& settings)
        : gr::sync_block(block_name<S>(settings.algorithm().name + "_estimator"),
                         io_signature::make(int(settings.inputs()) + 1,
                                            int(settings.inputs()) + 1, sizeof(S)),
                         outputs_with_taps<S>(2, settings.total_taps())),
          base(settings), d_port(unsigned(settings.inputs())), d_inputs(d_port + 1)
    {
        if (const auto& name = settings.text("burst_tag"); !name.empty())
            d_burst_key = pmt::intern(name);
        for (const auto value : settings.numbers("preamble"))
            d_preamble.push_back(core::narrow<S>(value));
        if (const auto range = settings.integer("delay_search"))
            d_finder.emplace(range, d_core.background());
    }

    core::Stretch<S> recent() const override
    {
        const std::lock_guard lock(this->d_mutex);
        return d_core.recent();
    }

    // The inputs run in step, except for a drift between their clocks, to make up for
    // samples that one of them has lost, and while such a loss is being checked.
    void forecast(int, gr_vector_int& required) override
    {
        for (unsigned port = 0; port <= d_port; ++port) {
            const std::size_t wanted = port == d_port ? 1 : d_x_wanted;
            required[port] = d_losses.pending()
                                 ? 0
                                 : int(wanted - std::min(wanted, d_inputs[port].kept()));
        }
        if (!d_losses.pending())
            return;
        // It waits for one input that lacks, unless another has items to hand over.
        std::optional<unsigned> lacking;
        for (unsigned port = 0; port <= d_port; ++port) {
            const auto [available, done] = peek(port);
            const std::size_t kept = d_inputs[port].kept();
            if ((available && kept < look_ahead()) ||
                (done && kept < d_losses.wanted(port == d_port)))
                return;
            if (kept < d_losses.wanted(port == d_port))
                lacking = port;
        }
        if (lacking)
            required[*lacking] = 1;
    }

    int general_work(int count, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        d_available = &available;
        return work(count, inputs, outputs);
    }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(this->d_mutex);
        if (d_core.background().governor) // its buffers are long, and status() waits
            noutput_items = std::min(noutput_items, longest_realtime_work);
        for (unsigned port = 0; port <= d_port; ++port) {
            const auto count = std::size_t((*d_available)[port]);
            d_inputs[port].open(inputs[port], count, this->nitems_read(port));
            this->fetch_tags(d_inputs[port].tags, port, count);
        }
        std::size_t made = 0;
        d_x_wanted = 1;
        while (made < std::size_t(noutput_items) && d_x_wanted == 1 &&
               std::all_of(
                   d_inputs.begin(), d_inputs.end(),
                   [](const auto& input) { return input.size(); })) {
            read_tags(this->nitems_written(0) + made, outputs.size());
            if (d_losses.pending() && !settle_loss())
                break;
            made += advance(outputs, made, std::size_t(noutput_items) - made);
        }
        for (unsigned port = 0; port <= d_port; ++port)
            this->consume(int(port), int(d_inputs[port].close(look_ahead())));
        return int(made);
    }

private:
    static constexpr int longest_realtime_work = 4096; // samples

    std::size_t look_ahead() const
    {
        return std::max(d_losses.wanted(false), d_losses.wanted(true));
    }

    //! The items in the scheduler's buffer, and whether they are the last.
    std::pair<int, bool> peek(unsigned port) const
    {
        const auto reader = this->detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return {reader->items_available(), reader->done()};
    }

    //! Goes on as far as nothing else is due, and returns how many outputs that made.
    std::size_t advance(gr_vector_void_star& outputs, std::size_t first, std::size_t room)
    {
        core::Supply<S> x{{}, SIZE_MAX};
        std::size_t untagged = SIZE_MAX;
        for (unsigned port = 0; port < d_port; ++port) {
            x.inputs[port] = d_slip < 0 ? d_zeros.data() : d_inputs[port].data();
            x.count =
                std::min(x.count, d_slip < 0 ? d_zeros.size() : d_inputs[port].size());
            untagged = std::min(untagged, d_inputs[port].untagged());
        }
        std::uint64_t most = d_slip ? std::uint64_t(std::abs(d_slip)) : UINT64_MAX;
        if (d_slip >= 0)
            most = std::min<std::uint64_t>(most, untagged);
        if (d_slip <= 0)
            most = std::min<std::uint64_t>({most, room, d_inputs[d_port].untagged(),
                                            this->run_limit(outputs), steady()});
        const std::size_t count = d_core.reach(x.count, most), offered = x.count;
        if (count == 0) {
            d_x_wanted = offered + 1;
            return 0;
        }

        const bool skipping = d_slip > 0;
        if (skipping)
            d_core.skip(x, count);
        else
            filter(x, outputs, first, count);
        const std::size_t taken = offered - x.count;
        for (unsigned port = 0; port < d_port && d_slip >= 0; ++port)
            d_inputs[port].advance(taken);
        const std::int64_t made_up =
            std::min<std::int64_t>(std::int64_t(taken), std::abs(d_slip));
        d_slip += skipping ? -made_up : made_up;
        if (skipping)
            return 0;
        d_inputs[d_port].advance(count);
        if (d_found)
            align(*std::exchange(d_found, {}));
        this->finish_run(outputs, first, count);
        return count;
    }

    //! Sets the gate, and says for how many samples bursts and the search need nothing.
    std::uint64_t steady()
    {
        std::uint64_t count = d_preamble_left ? d_preamble_left : UINT64_MAX;
        if (d_burst_key) {
            d_core.set_gate(d_gate.open(d_items));
            count = std::min(count, d_gate.steady(d_items));
        }
        if (!d_finder)
            return count;
        d_finder->follow_output(d_core.keeps_taps() ? std::optional<std::size_t>(delay())
                                                    : std::nullopt);
        return std::min<std::uint64_t>(count, d_finder->room());
    }

    void filter(core::Supply<S>& x, gr_vector_void_star& outputs, std::size_t first,
                std::size_t count)
    {
        if (d_preamble_left) {
            x.inputs[0] = d_preamble.data() + d_preamble.size() - d_preamble_left;
            d_preamble_left -= count;
        }
        const S *sent = x.inputs[0], *d = d_inputs[d_port].data();
        S* y = optional_output<S>(outputs, 0, first);
        d_core.process(x, d, y, optional_output<S>(outputs, 1, first), count);
        if (d_finder && d_finder->follows_output())
            d_found = d_finder->watch(y, count, d, count, d_core.powers().smooth());
        else if (d_finder)
            d_found = d_finder->watch(sent, std::size_t(x.inputs[0] - sent), d, count,
                                      d_core.powers().smooth());
    }

    std::int64_t delay() const { return d_core.settings().integer("delay"); }

    //! Moves frozen taps to where they fit again. Otherwise it puts the strongest path a
    //! quarter of the way into the taps, unless it lies well now.
    void align(std::int64_t lag)
    {
        std::int64_t shift = lag;
        if (d_finder->follows_output()) {
            if (shift == 0)
                return;
            d_finder->follow_output({}); // so that it checks the new fit
            this->d_logger->info("moved the frozen taps by {} samples", shift);
        } else {
            const auto taps = std::int64_t(d_core.settings().num_taps());
            const std::int64_t place = lag - d_core.lag();
            if (place >= taps / 8 && place <= taps / 2)
                return;
            shift = place - taps / 4;
            this->d_logger->info("found the strongest path at a lag of {} samples", lag);
        }
        const std::int64_t wanted = delay() + shift;
        d_core.realign(std::max<std::int64_t>(wanted, 0));
        d_slip += std::max<std::int64_t>(-wanted, 0);
        ++d_realignments;
    }

    void read_tags(std::uint64_t output_offset, std::size_t outputs)
    {
        std::vector<tag_t> seen;
        for (unsigned turn = 0; turn <= d_port; ++turn) {
            const unsigned port = turn ? turn - 1 : d_port;
            const std::size_t earlier = seen.size();
            d_inputs[port].tags.take(d_inputs[port].offset() + 1, [&](const tag_t& tag) {
                // A tag that is on several inputs, as through a channel model, counts once.
                const bool twin =
                    std::any_of(seen.begin(), seen.begin() + std::ptrdiff_t(earlier),
                                [&](const tag_t& other) {
                                    return pmt::eq(tag.key, other.key) &&
                                           pmt::equal(tag.value, other.value);
                                });
                if (!twin || port == 0)
                    interpret(tag, port);
                if (!twin) {
                    seen.push_back(tag);
                    this->forward(tag, output_offset, outputs);
                }
            });
        }
    }

    //! The first input's clock stands for all of x.
    void interpret(const tag_t& tag, unsigned port)
    {
        const bool on_d = port == d_port, timed = on_d || port == 0;
        try {
            if (pmt::eq(tag.key, d_burst_key))
                start_burst(tag.value, on_d);
            else if (timed && pmt::eq(tag.key, d_time_key))
                d_losses.suspect(on_d, d_losses.clocks[on_d].read_time(
                                           tag.value, tag.offset,
                                           d_core.settings().real("sample_rate")));
            else if (timed && pmt::eq(tag.key, d_rate_key))
                d_losses.clocks[on_d].read_rate(tag.value, tag.offset);
        } catch (const std::exception& error) {
            this->reject("ignored the tag " + excerpt(tag.key) + " = " +
                         excerpt(tag.value) + ": " + error.what());
        }
    }

    void start_burst(const pmt::pmt_t& value, bool on_d)
    {
        const auto& settings = d_core.settings();
        // A burst that is marked on x reaches the taps after the bulk delay.
        const bool early = !on_d || !d_preamble.empty();
        const std::uint64_t start =
            d_items + std::uint64_t(early ? settings.integer("delay") : 0);
        const auto usual = std::uint64_t(settings.integer("burst_length"));
        std::uint64_t length = usual ? usual : core::BurstGate::never;
        if (pmt::is_integer(value) && pmt::to_long(value) < 0)
            throw std::invalid_argument("a burst's length cannot be negative");
        if (pmt::eq(value, pmt::PMT_F))
            length = 0;
        else if (!d_preamble.empty())
            length = d_preamble_left = d_preamble.size();
        else if (pmt::is_integer(value) || pmt::is_uint64(value))
            length = pmt::to_uint64(value);
        d_gate.schedule(start, start + std::min(length, core::BurstGate::never - start));
    }

    //! False while the inputs have too little to tell.
    bool settle_loss()
    {
        const bool both = d_losses.on_both();
        const auto verdict = d_losses.decide(d_core, d_inputs, d_slip, [&](unsigned port) {
            return peek(port) == std::pair((*d_available)[port], true);
        });
        if (!verdict)
            return false;
        const std::int64_t shift = verdict->shift.value_or(0);
        d_slip += shift;
        if (shift < 0 || both) // equal losses need no shift, but leave a break in x
            d_core.hold(std::size_t(std::max<std::int64_t>(-d_slip, 0)));
        if (shift) {
            ++d_overflows;
            d_lost_samples += std::abs(shift);
            if (d_finder)
                d_finder->restart();
            this->announce(std::string("overflow on ") + (shift > 0 ? "d" : "x") +
                           ": the inputs were brought back into step");
        } else if (verdict->echo_gone) {
            this->announce("the echo went at an rx_time tag. If samples were lost, their "
                           "number is unknown; set sample_rate or delay_search");
        }
        return true;
    }

    void add_status(Options& status) const override
    {
        status["overflows"] = d_overflows;
        status["lost_samples"] = d_lost_samples;
        status["realignments"] = d_realignments;
    }

    const pmt::pmt_t d_time_key = pmt::mp("rx_time"), d_rate_key = pmt::mp("rx_rate");
    const std::vector<S> d_zeros = std::vector<S>(256);
    const unsigned d_port; // of d, which follows those of x
    std::vector<stream_input<S>> d_inputs;
    const gr_vector_int* d_available = nullptr;
    std::size_t d_x_wanted = 1; // for the next output

    pmt::pmt_t d_burst_key;
    core::BurstGate d_gate;
    std::vector<S> d_preamble;
    std::uint64_t d_preamble_left = 0;

    loss_watch<S> d_losses;
    std::optional<core::LagFinder> d_finder;
    std::optional<std::int64_t> d_found;
    std::int64_t d_slip = 0; // samples of x to pass over; if negative, to make up as zeros
    std::int64_t d_overflows = 0, d_lost_samples = 0, d_realignments = 0;
};

} // namespace

template <class S>
typename estimator<S>::sptr estimator<S>::make(const std::string& algorithm,
                                               std::int64_t num_taps,
                                               const Options& options)
{
    return gnuradio::make_block_sptr<estimator_impl<S>>(core::Settings(
        algorithm, num_taps, core::Structure::estimator, core::is_complex<S>, options));
}

template class estimator<float>;
template class estimator<gr_complex>;

} // namespace gr::sparselms

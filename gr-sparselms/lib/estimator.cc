#include <gnuradio/sparselms/estimator.h>

#include "filter_block.h"
#include "filters/estimator.h"
#include "rx_clock.h"
#include "trackers/burst_gate.h"
#include "trackers/lag_finder.h"

namespace gr::sparselms {
namespace {

constexpr unsigned x_port = 0, d_port = 1;

template <class S>
class estimator_impl final : public filter_block<estimator<S>, core::Estimator<S>>
{
    using base = filter_block<estimator<S>, core::Estimator<S>>;
    using base::d_core, base::d_items;

public:
    explicit estimator_impl(const core::Settings& settings)
        : gr::sync_block(block_name<S>(settings.algorithm().name + "_estimator"),
                         io_signature::make(2, 2, sizeof(S)),
                         outputs_with_taps<S>(2, settings.num_taps())),
          base(settings)
    {
        if (const auto& name = settings.text("burst_tag"); !name.empty())
            d_burst_key = pmt::intern(name);
        for (const auto value : settings.numbers("preamble"))
            d_preamble.push_back(core::narrow<S>(value));
        if (const auto range = settings.integer("delay_search"))
            d_finder.emplace(range);
    }

    // The inputs run in step, except to make up for samples that one of them has lost. So
    // work() consumes for itself, and must know how much of x there is.
    int general_work(int count, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        d_x_available = std::size_t(available[x_port]);
        return work(count, inputs, outputs);
    }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(this->d_mutex);
        const auto *x = static_cast<const S*>(inputs[x_port]),
                   *d = static_cast<const S*>(inputs[d_port]);
        const std::size_t size[]{d_x_available, std::size_t(noutput_items)};
        const std::uint64_t start[]{this->nitems_read(x_port), this->nitems_read(d_port)};
        std::size_t used[]{0, 0};
        for (const unsigned port : {x_port, d_port})
            this->fetch_tags(d_tags[port], port, size[port]);
        const auto clear_run = [&](unsigned port) {
            return std::min<std::uint64_t>(size[port],
                                           d_tags[port].next_offset() - start[port]) -
                   used[port];
        };

        while (used[x_port] < size[x_port] && used[d_port] < size[d_port]) {
            read_tags(start[x_port] + used[x_port], start[d_port] + used[d_port],
                      this->nitems_written(0) + used[d_port], outputs.size());
            if (d_slip > 0) {
                const auto n = std::min<std::uint64_t>(d_slip, clear_run(x_port));
                d_core.skip(x + used[x_port], n);
                used[x_port] += n;
                d_slip -= std::int64_t(n);
                continue;
            }
            const bool gap = d_slip < 0;
            const auto most = std::min(
                {clear_run(d_port),
                 gap ? std::min<std::uint64_t>(-d_slip, d_zeros.size()) : clear_run(x_port),
                 this->run_limit(outputs)});
            const std::size_t n = filter(gap ? d_zeros.data() : x + used[x_port],
                                         d + used[d_port], outputs, used[d_port], most);
            d_slip += gap ? std::int64_t(n) : 0;
            used[x_port] += gap ? 0 : n;
            used[d_port] += n;
        }
        for (const unsigned port : {x_port, d_port})
            this->consume(int(port), int(used[port]));
        return int(used[d_port]);
    }

private:
    //! Filters up to `count` samples, and returns how many.
    std::size_t filter(const S* x, const S* d, gr_vector_void_star& outputs,
                       std::size_t first, std::uint64_t count)
    {
        if (d_burst_key) {
            d_core.set_gate(d_gate.open(d_items));
            count = std::min(count, d_gate.steady(d_items));
        }
        if (d_finder)
            count = std::min<std::uint64_t>(count, d_finder->room());
        if (d_preamble_left) {
            x = d_preamble.data() + d_preamble.size() - d_preamble_left;
            count = std::min(count, d_preamble_left);
            d_preamble_left -= count;
        }
        d_core.process(x, d, optional_output<S>(outputs, 0, first),
                       optional_output<S>(outputs, 1, first), count);
        if (d_finder)
            if (const auto lag = d_finder->watch(x, d, count, d_core.powers().smooth()))
                align(*lag);
        this->finish_run(outputs, first, count);
        return count;
    }

    //! Puts the strongest path a quarter of the way into the taps, unless it lies well now.
    void align(std::int64_t lag)
    {
        const auto taps = std::int64_t(d_core.settings().num_taps());
        const std::int64_t place = lag - d_core.settings().integer("delay");
        if (place >= taps / 8 && place <= taps / 2)
            return;
        const std::int64_t delay = lag - taps / 4;
        d_core.configure(
            {{"delay", std::max<std::int64_t>(delay, 0)}, {"taps", ::sparselms::Value()}});
        d_core.restore_carrier();
        d_slip += std::max<std::int64_t>(-delay, 0);
        ++d_realignments;
        this->d_logger->info("found the strongest path at a lag of {} samples", lag);
    }

    void read_tags(std::uint64_t x_offset, std::uint64_t d_offset,
                   std::uint64_t output_offset, std::size_t outputs)
    {
        std::vector<tag_t> on_d;
        d_tags[d_port].take(d_offset + 1, [&](const tag_t& tag) {
            on_d.push_back(tag);
            interpret(tag, d_port);
            this->forward(tag, output_offset, outputs);
        });
        d_tags[x_port].take(x_offset + 1, [&](const tag_t& tag) {
            // A tag that reached d through a channel model counts once.
            const bool twin =
                std::any_of(on_d.begin(), on_d.end(), [&](const tag_t& other) {
                    return pmt::eq(tag.key, other.key) &&
                           pmt::equal(tag.value, other.value);
                });
            if (!twin || pmt::eq(tag.key, d_time_key) || pmt::eq(tag.key, d_burst_key))
                interpret(tag, x_port);
            if (!twin)
                this->forward(tag, output_offset, outputs);
        });
    }

    void interpret(const tag_t& tag, unsigned port)
    {
        try {
            if (pmt::eq(tag.key, d_burst_key))
                start_burst(tag.value, port);
            else if (pmt::eq(tag.key, d_time_key))
                overflow(tag, port);
            else if (pmt::eq(tag.key, d_rate_key))
                read_rate(tag.value);
        } catch (const std::exception& error) {
            this->reject("ignored the tag " + excerpt(tag.key) + " = " +
                         excerpt(tag.value) + ": " + error.what());
        }
    }

    void start_burst(const pmt::pmt_t& value, unsigned port)
    {
        const auto& settings = d_core.settings();
        // A burst that is marked on x reaches the taps after the bulk delay.
        const bool early = port == x_port || !d_preamble.empty();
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

    void read_rate(const pmt::pmt_t& value)
    {
        const double rate =
            pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : 0;
        if (!(rate > 0 && std::isfinite(rate)))
            throw std::invalid_argument("it must be a positive number");
        d_tagged_rate = rate;
    }

    void overflow(const tag_t& tag, unsigned port)
    {
        const double rate = d_core.settings().real("sample_rate").value_or(d_tagged_rate);
        const auto lost = d_clocks[port].lost(tag.value, tag.offset, rate);
        if (lost == 0)
            return;
        ++d_overflows;
        d_lost_samples += lost.value_or(0);
        d_slip += lost.value_or(0) * (port == d_port ? 1 : -1);
        if (port == x_port)
            d_core.hold(std::size_t(std::max<std::int64_t>(-d_slip, 0)));
        if (d_finder)
            d_finder->restart();
        const std::string input = port == d_port ? "overflow on d: " : "overflow on x: ";
        this->announce(input + (lost ? "the inputs were brought back into step"
                                     : "the number of lost samples is unknown; set "
                                       "sample_rate or delay_search"));
    }

    void add_status(Options& status) const override
    {
        status["overflows"] = d_overflows;
        status["lost_samples"] = d_lost_samples;
        status["realignments"] = d_realignments;
    }

    const pmt::pmt_t d_time_key = pmt::mp("rx_time"), d_rate_key = pmt::mp("rx_rate");
    const std::vector<S> d_zeros = std::vector<S>(256);
    tag_cursor d_tags[2];
    std::size_t d_x_available = 0;

    pmt::pmt_t d_burst_key;
    core::BurstGate d_gate;
    std::vector<S> d_preamble;
    std::uint64_t d_preamble_left = 0;

    rx_clock d_clocks[2];
    double d_tagged_rate = 0;
    std::optional<core::LagFinder> d_finder;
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

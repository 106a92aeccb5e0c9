#include "engines/least_squares/block_fit.h"
#include "engines/least_squares/engines.h"
#include "engines/sample_log.h"

namespace sparselms {
namespace {

//! Least squares over all that it has seen, solved after each block for the next. Its taps
//! are always held, so the foreground only logs their errors. docs/least-squares.md has the
//! equations.
template <class S>
class BlockEngine final : public Engine<S>
{
public:
    BlockEngine(const Settings& settings, const PowerEstimates& powers,
                Background& background)
        : Engine<S>(settings), d_powers(powers), d_background(background),
          d_span(settings.num_taps()), d_length(settings.forward_taps()),
          d_job(background, [this] { solve(); })
    {
    }

    bool resting() const override { return true; }
    bool solving() const override { return !d_job.idle(); }
    void catch_up(const S*, std::size_t) override {}

    std::size_t observe(const Run<S>& run) override
    {
        if (run.adapting && collect())
            return 0;
        // A stream may begin in the middle of a signal.
        const std::size_t unfilled =
            d_span - std::min<std::uint64_t>(d_samples + 1, d_span);
        const double faint = d_powers.faded_energy();
        const auto learns = [&](std::size_t i) {
            return run.adapting && i >= unfilled && run.window[i].energy() > faint;
        };
        const bool learning = learns(0), idle = d_job.idle();
        if (learning)
            d_log.fill_gap(run.x);
        BlockSums block = d_block;
        double length = double(d_log.rows());
        std::size_t count = 0;
        bool ended = false;
        for (; count < run.count && !ended && learns(count) == learning; ++count)
            if (learning) {
                block = {block.samples + 1, block.desired + power(run.d[count]),
                         block.error + power(run.e[count])};
                ended = d_schedule.ends(block, ++length) && idle;
            }
        d_block = block;
        d_samples += count;
        if (!learning)
            d_log.skip(count);
        else if (const std::size_t taken = d_log.add(run.x, run.e, count);
                 d_background.governor)
            d_background.governor->missed(count - taken);
        if (ended)
            end_block();
        return count;
    }

    void reset() override
    {
        d_log.clear();
        d_samples = d_last_block = 0;
    }

    void configure(const Settings& settings) override
    {
        const double forgetting =
            settings.real("forgetting")
                .value_or(1 - 1 / std::max(least_memory, usual_memory * double(d_length)));
        if (std::exchange(d_forgetting, forgetting) != forgetting)
            restart(); // the sums have their structure only at one rate
    }

private:
    using Engine<S>::d_width, Engine<S>::d_sections;

    //! The default memory, in filter lengths and in samples.
    static constexpr double usual_memory = 32, least_memory = 16384;

    void restart() override
    {
        d_job.cancel();
        d_log.drop(d_log.rows());
        d_block = {};
        d_schedule = BlockSchedule(d_length);
        d_stale = 0;
        d_afresh = true;
    }

    [[gnu::noinline]] void end_block()
    {
        d_snapshot.take(d_log);
        d_order = {std::exchange(d_block, {}), std::exchange(d_stale, 0),
                   double(d_samples - std::exchange(d_last_block, d_samples)),
                   std::exchange(d_afresh, true) ? d_forgetting : 0};
        if (d_order.restart_with)
            d_fit.taps = d_sections[0].taps(d_sections[0].values().data());
        d_job.start();
        collect();
    }

    bool collect()
    {
        if (!d_job.collect())
            return false;
        d_sections[0].set_taps(d_fit.taps.data());
        ++this->d_revision;
        d_schedule = d_fit.schedule;
        d_stale = d_log.rows();
        d_block.error = d_block.samples * d_schedule.noise(); // until the job knows better
        d_afresh = false;
        return true;
    }

    //! In the background.
    void solve()
    {
        const std::size_t first = d_snapshot.lead(), count = d_snapshot.size() - first;
        const S* x = d_snapshot.x(first + 1 - d_span);
        const char* known = d_snapshot.known() + first;
        S* errors = d_snapshot.targets() + first;
        if (d_order.restart_with)
            d_fit.restart(d_order.restart_with);
        if (const std::size_t stale = std::min(d_order.stale, count)) {
            Numbers outputs;
            for (std::size_t i = 0; i < d_length; ++i)
                d_earlier_taps[i] -= d_fit.taps[i];
            ConvolutionMatrix matrix(d_span, d_width);
            matrix.assign(stale, [&](std::size_t i) { return x[i]; });
            matrix.multiply(d_earlier_taps.data(), outputs);
            d_order.block.error = 0;
            for (std::size_t t = 0; t < count; ++t)
                d_order.block.error +=
                    power(errors[t] += t < stale && known[t] ? narrow<S>(outputs[t]) : 0);
        }
        d_earlier_taps = d_fit.taps;
        d_fit.add(x, errors, known, count, d_order.block, d_order.elapsed);
    }

    const PowerEstimates& d_powers;
    Background& d_background;
    const std::size_t d_span, d_length; // the taps of one row, and of all
    BlockSchedule d_schedule{d_length};
    // Its targets are the errors. It has room for a block that begins while a job is late.
    SampleLog<S> d_log{d_span, d_width, std::size_t(2 * d_schedule.longest())};
    BlockSums d_block;
    double d_forgetting = 0;
    std::uint64_t d_samples = 0, d_last_block = 0;
    std::size_t d_stale = 0; // frames of the log that earlier taps filtered
    bool d_afresh = true;    // the fit does not have the present taps

    // The job's.
    SampleLog<S> d_snapshot{d_span, d_width, std::size_t(2 * d_schedule.longest())};
    struct {
        BlockSums block;
        std::size_t stale;
        double elapsed, restart_with; // a forgetting factor, or 0
    } d_order{};
    BlockFit d_fit{d_span, d_width};
    Numbers d_earlier_taps;
    Job d_job;
};

} // namespace

template <class S>
std::unique_ptr<Engine<S>> BlockLs<S>::make(const Settings& settings,
                                            const PowerEstimates& powers,
                                            Background& background)
{
    return std::make_unique<BlockEngine<S>>(settings, powers, background);
}

SPARSELMS_FOR_ALL_SAMPLES(BlockLs);

} // namespace sparselms

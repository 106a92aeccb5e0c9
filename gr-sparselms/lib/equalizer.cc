#include <gnuradio/sparselms/equalizer.h>

#include "filter_block.h"
#include "filters/equalizer.h"

namespace gr::sparselms {
namespace {

template <class S>
class equalizer_impl final : public filter_block<equalizer<S>, core::Equalizer<S>>
{
    using base = filter_block<equalizer<S>, core::Equalizer<S>>;
    using base::d_core;

public:
    explicit equalizer_impl(const core::Settings& settings)
        : gr::sync_decimator(
              block_name<S>(settings.algorithm().name + "_equalizer"),
              io_signature::make(int(settings.inputs()), int(settings.inputs()), sizeof(S)),
              outputs_with_taps<S>(2, settings.total_taps()),
              unsigned(settings.integer("sps"))),
          base(settings), d_decision_delay(std::uint64_t(settings.decision_delay()))
    {
        if (const auto& name = settings.text("training_tag"); !name.empty())
            d_training_key = pmt::intern(name);
    }

    int work(int noutput_items, gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(this->d_mutex);
        const auto* samples = static_cast<const S*>(inputs[0]);
        const std::size_t width = inputs.size();
        const std::uint64_t sps = this->decimation(), count = std::uint64_t(noutput_items),
                            start = this->nitems_read(0);
        if (width > 1) {
            d_frames.resize(count * sps * width);
            for (std::size_t i = 0; i < d_frames.size(); ++i)
                d_frames[i] = static_cast<const S*>(inputs[i % width])[i / width];
            samples = d_frames.data();
        }
        this->fetch_tags(d_tags, 0, count * sps);
        for (std::uint64_t done = 0; done < count;) {
            const std::uint64_t period = start + done * sps;
            d_tags.take(period + sps, [&](const tag_t& tag) {
                if (pmt::eq(tag.key, d_training_key))
                    d_core.tag(tag.offset - period);
                // A tag stays on its symbol, which comes out decision_delay later.
                this->forward(tag, this->nitems_written(0) + done + d_decision_delay,
                              outputs.size());
            });
            const auto n = std::min({count - done, (d_tags.next_offset() - period) / sps,
                                     this->run_limit(outputs)});
            d_core.process(samples + done * sps * width,
                           optional_output<S>(outputs, 0, done),
                           optional_output<S>(outputs, 1, done), n);
            this->finish_run(outputs, done, n);
            done += n;
        }
        return noutput_items;
    }

private:
    const std::uint64_t d_decision_delay;
    pmt::pmt_t d_training_key;
    tag_cursor d_tags; // of the first input
    std::vector<S> d_frames;
};

} // namespace

template <class S>
typename equalizer<S>::sptr equalizer<S>::make(const std::string& algorithm,
                                               std::int64_t num_taps,
                                               const Options& options)
{
    return gnuradio::make_block_sptr<equalizer_impl<S>>(core::Settings(
        algorithm, num_taps, core::Structure::equalizer, core::is_complex<S>, options));
}

template class equalizer<float>;
template class equalizer<gr_complex>;

} // namespace gr::sparselms

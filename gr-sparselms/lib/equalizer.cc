#include <gnuradio/sparselms/equalizer.h>

#include "filter_block.h"
#include "filters/equalizer.h"
#include "packet_reader.h"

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
          base(settings)
    {
        if (const auto& name = settings.text("training_tag"); !name.empty())
            d_training_key = pmt::intern(name);
        if (const auto& name = settings.text("length_tag"); !name.empty())
            d_packets.emplace(
                name, settings.inputs(), [this](const Packet& packet) { equalize(packet); },
                [this](const std::string& warning) { this->announce(warning); });
        this->set_fixed_rate(!d_packets && !settings.flag("track_clock"));
    }

    bool stop() override
    {
        if (const std::lock_guard lock(this->d_mutex); d_packets)
            d_packets->stop();
        return base::stop();
    }

    void forecast(int count, gr_vector_int& required) override
    {
        const int wanted = this->fixed_rate() ? count * int(this->decimation())
                                              : d_sent == d_symbols.size();
        std::fill(required.begin(), required.end(), wanted);
    }

    int general_work(int count, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(this->d_mutex);
        const std::size_t room = std::size_t(count), width = inputs.size(),
                          frames = std::min<std::size_t>(
                              *std::min_element(available.begin(), available.end()),
                              room * this->decimation());
        core::Frames<S> input{static_cast<const S*>(inputs[0]), frames};
        if (width > 1) {
            d_frames.resize(frames * width);
            for (std::size_t i = 0; i < d_frames.size(); ++i)
                d_frames[i] = static_cast<const S*>(inputs[i % width])[i / width];
            input.samples = d_frames.data();
        }
        this->fetch_tags(d_tags, 0, frames);
        const std::uint64_t end = this->nitems_read(0) + frames;
        std::size_t made = 0;
        while (made < room && (input.count || d_sent < d_symbols.size()))
            made += d_sent < d_symbols.size() ? send_packet(outputs, made, room - made)
                    : d_packets ? read_packet(input, end - input.count)
                                : run(input, end - input.count, outputs, made, room - made);
        this->consume_each(int(frames - input.count));
        return int(made);
    }

    int work(int, gr_vector_const_void_star&, gr_vector_void_star&) override
    {
        return this->WORK_DONE; // general_work() never calls it
    }

private:
    using Packet = typename packet_reader<S>::Packet;

    //! How many of the input's frames, which begin at item `at`, come before the next tag.
    std::size_t untagged(const core::Frames<S>& input, std::uint64_t at) const
    {
        return std::min<std::uint64_t>(input.count, d_tags.next_offset() - at);
    }

    //! A stream's way. `made` outputs of this call are there already. Returns how many
    //! more.
    std::size_t run(core::Frames<S>& input, std::uint64_t at,
                    const gr_vector_void_star& outputs, std::size_t made, std::size_t room)
    {
        d_tags.take(at + 1, [&](const tag_t& tag) {
            if (pmt::eq(tag.key, d_training_key))
                d_core.tag(0);
            // A tag stays on its symbol.
            const auto ahead = std::uint64_t(std::max(d_core.outputs_before(0), 0.0));
            this->forward(tag, this->nitems_written(0) + made + ahead, outputs.size());
        });
        core::Frames<S> piece{input.samples, untagged(input, at)};
        const std::size_t offered = piece.count,
                          count = d_core.process(
                              piece, optional_output<S>(outputs, 0, made),
                              optional_output<S>(outputs, 1, made),
                              std::min<std::uint64_t>(room, this->run_limit(outputs)));
        input = {piece.samples, input.count - (offered - piece.count)};
        if (count)
            this->finish_run(outputs, made, count);
        return count;
    }

    //! Makes no output yet, and so returns 0.
    std::size_t read_packet(core::Frames<S>& input, std::uint64_t at)
    {
        d_item_tags.clear();
        d_tags.take(at + 1, [&](const tag_t& tag) {
            if (!this->obeyed(tag))
                d_item_tags.push_back(tag);
        });
        d_packets->take_tags(d_item_tags);
        if (d_sent < d_symbols.size()) // a packet that was cut short goes out first
            return 0;
        const std::size_t taken = d_packets->take(input.samples, untagged(input, at));
        input = {input.samples + taken * d_core.settings().inputs(), input.count - taken};
        return 0;
    }

    void equalize(const Packet& packet)
    {
        const std::size_t frames = packet.samples.size() / d_core.settings().inputs();
        const auto mark =
            std::find_if(packet.tags.begin(), packet.tags.end(),
                         [&](auto& tag) { return pmt::eq(tag.key, d_training_key); });
        d_symbols.resize(d_core.most_symbols(frames));
        d_errors.resize(d_symbols.size());
        const std::size_t count = d_core.process_packet(
            {packet.samples.data(), frames}, mark == packet.tags.end() ? 0 : mark->offset,
            d_symbols.data(), d_errors.data());
        d_symbols.resize(count);
        d_sent = 0;
        this->announce_warnings();

        // The symbols' own clock may have run faster or slower than the samples'.
        const std::size_t whole = frames - frames % this->decimation();
        d_packet_tags = packet.tags;
        for (tag_t& tag : d_packet_tags)
            tag.offset =
                count ? std::min<std::uint64_t>(tag.offset * count / whole, count - 1) : 0;
        d_packet_tags[0].value = pmt::from_long(long(count));
    }

    std::size_t send_packet(const gr_vector_void_star& outputs, std::size_t made,
                            std::size_t room)
    {
        for (std::size_t i = 0; d_sent == 0 && i < d_packet_tags.size(); ++i)
            this->forward(d_packet_tags[i],
                          this->nitems_written(0) + made + d_packet_tags[i].offset,
                          outputs.size());
        const std::size_t count = std::min<std::uint64_t>(
            {room, d_symbols.size() - d_sent, this->run_limit(outputs)});
        std::copy_n(&d_symbols[d_sent], count, optional_output<S>(outputs, 0, made));
        if (S* errors = optional_output<S>(outputs, 1, made))
            std::copy_n(&d_errors[d_sent], count, errors);
        d_sent += count;
        this->finish_run(outputs, made, count);
        return count;
    }

    pmt::pmt_t d_training_key;
    tag_cursor d_tags; // of the first input
    std::vector<S> d_frames;

    std::optional<packet_reader<S>> d_packets;
    std::vector<tag_t> d_item_tags, d_packet_tags;
    std::vector<S> d_symbols, d_errors; // of the last packet
    std::size_t d_sent = 0;             // of those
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

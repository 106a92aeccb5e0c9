#pragma once

#include "filters/filter.h"
#include "messages.h"
#include "ports.h"
#include "snapshot_port.h"
#include "state_file_claim.h"
#include "tag_cursor.h"

#include <filesystem>

namespace gr::sparselms {

//! What estimator and equalizer blocks share: controls, commands, snapshots and the taps
//! file. `Block` is the public class, and `Core` the filter that does the work.
template <class Block, class Core>
class filter_block : public Block
{
public:
    using S = typename Core::Sample;

    void set(const Options& changes) final
    {
        const std::lock_guard lock(d_mutex);
        d_core.configure(changes);
    }

    Options settings() const final
    {
        const std::lock_guard lock(d_mutex);
        return d_core.settings().values();
    }

    std::vector<S> taps() const final
    {
        const std::lock_guard lock(d_mutex);
        return d_core.taps();
    }

    Options status() const final
    {
        const std::lock_guard lock(d_mutex);
        return full_status();
    }

    void reset() final
    {
        const std::lock_guard lock(d_mutex);
        d_core.reset();
    }

    void save(const std::string& path) const final
    {
        std::unique_lock lock(d_mutex);
        const auto stored = d_core.snapshot();
        lock.unlock();
        core::write_file(path, stored);
    }

    void load(const std::string& path) final
    {
        restore(path, core::Restore::taps_and_settings);
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        this->set_relative_rate(1, d_core.settings().sps());
        d_taps_port.open();
        d_status_port.open();
        claim_state_file();
        return true;
    }

    bool stop() override
    {
        try {
            std::unique_lock lock(d_mutex);
            if (d_taps_port.take_left_out())
                publish_taps();
            if (d_status_port.take_left_out())
                publish_status();
            if (!d_state_file.empty()) {
                auto stored = d_core.proven_snapshot();
                lock.unlock();
                core::write_file(d_state_file, std::move(stored));
            }
        } catch (const std::exception& error) {
            this->d_logger->error("{}", error.what());
        }
        d_taps_port.close();
        d_status_port.close();
        d_claim.release();
        this->set_relative_rate(1, d_half_buffer);
        return true;
    }

protected:
    explicit filter_block(const core::Settings& settings)
        : d_core(settings), d_num_taps(settings.total_taps()),
          d_state_file(settings.text("state_file"))
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        enlarge_taps_buffer(*this, 2);
        if (settings.flag("realtime"))
            enlarge_buffers(*settings.real("sample_rate"));
        this->message_port_register_in(d_command);
        this->set_msg_handler(d_command, [this](const pmt::pmt_t& message) {
            const std::lock_guard lock(d_mutex);
            obey(message);
        });
        if (d_state_file.empty())
            return;
        const auto folder = std::filesystem::absolute(d_state_file).parent_path();
        if (!std::filesystem::is_directory(folder))
            throw std::invalid_argument("state_file cannot be saved: there is no folder " +
                                        folder.string());
        if (std::filesystem::exists(d_state_file))
            restore(d_state_file, core::Restore::taps);
        claim_state_file();
        try { // it may be read-only on purpose, so this is no error
            core::check_writable(d_state_file);
        } catch (const std::system_error& error) {
            announce(std::string("state_file will not be saved: ") + error.what());
        }
    }

    // All that follows needs d_mutex held.

    virtual void add_status(Options&) const {}

    //! Fetches the tags on the next `count` items of an input.
    void fetch_tags(tag_cursor& cursor, unsigned port, std::size_t count)
    {
        const std::uint64_t first = this->nitems_read(port);
        cursor.fetch(first, [&](std::vector<tag_t>& tags, std::uint64_t from) {
            this->get_tags_in_range(tags, port, from, first + count);
        });
    }

    //! Whether it is a command tag.
    bool obeyed(const tag_t& tag)
    {
        if (pmt::eq(tag.key, d_command))
            obey(tag.value);
        return pmt::eq(tag.key, d_command);
    }

    //! Obeys a command tag, and copies any other to the outputs.
    void forward(tag_t tag, std::uint64_t offset, std::size_t outputs)
    {
        if (obeyed(tag))
            return;
        tag.offset = offset;
        for (unsigned port = 0; port < outputs; ++port)
            this->add_item_tag(port, tag);
    }

    //! How many items may be made before finish_run() is due.
    std::uint64_t run_limit(const gr_vector_void_star& outputs) const
    {
        if (outputs.size() > 2)
            return 1;
        const std::uint64_t every = interval();
        return every ? every - d_items % every : UINT64_MAX;
    }

    //! For a run of `count` items that began at item `first` of this call's outputs.
    void finish_run(const gr_vector_void_star& outputs, std::size_t first,
                    std::size_t count)
    {
        if (S* taps = optional_output<S>(outputs, 2, first * d_num_taps))
            d_core.read_taps(taps, core::TapsOf::last_output);
        d_items += count;
        announce_warnings();
        if (const std::uint64_t every = interval(); every && d_items % every == 0) {
            if (d_taps_port.wanted(d_items, d_num_taps))
                publish_taps();
            if (d_status_port.wanted(d_items, d_num_taps))
                publish_status();
        }
    }

    void announce_warnings()
    {
        for (const auto& warning : d_core.take_warnings())
            announce(warning);
    }

    //! Logs an event and sends the status at once. A repeat is only logged at each tenfold.
    void announce(const std::string& event)
    {
        const std::string text = printable(event, longest_warning);
        d_repeats = text == d_last_warning ? d_repeats + 1 : 1;
        d_last_warning = text;
        if (d_repeats == 1 || d_repeats == d_next_repeat) {
            d_next_repeat = 10 * d_repeats;
            this->d_logger->warn("{}", text);
            publish_status();
        }
    }

    void reject(const std::string& text)
    {
        ++d_rejected;
        announce(text);
    }

    Core d_core;
    core::FilterLock& d_mutex = d_core.lock();
    std::uint64_t d_items = 0; // unlike nitems_written(), it outlives the buffers

private:
    static constexpr std::size_t longest_warning =
        1000; // bytes; a command may hold any text

    static constexpr double buffer_time = 0.02, longest_buffer = 1 << 18; // seconds; items

    //! A worker may keep the blocks beside this one waiting for a time slice, which at a
    //! few MS/s outlasts a default buffer. The scheduler sizes an input's buffer by the
    //! decimation, so the block claims a large one while it is not running.
    void enlarge_buffers(double sample_rate)
    {
        const auto items = long(std::clamp(buffer_time * sample_rate, 2.0, longest_buffer));
        for (const int port : {0, 1})
            this->set_min_output_buffer(port, items);
        d_half_buffer = std::max(d_half_buffer, std::uint64_t(items / 2));
        this->set_relative_rate(1, d_half_buffer);
    }

    std::uint64_t interval() const
    {
        return std::uint64_t(d_core.settings().integer("interval"));
    }

    //! What it takes to tell which tap is which.
    Options layout() const
    {
        const Options& settings = d_core.settings().values();
        Options layout{{"num_taps", std::int64_t(d_core.settings().num_taps())}};
        for (const char* name :
             {"inputs", "order", "image", "delay", "sps", "feedback_taps"})
            if (const auto entry = settings.find(name); entry != settings.end())
                layout.insert(*entry);
        return layout;
    }

    Options full_status() const
    {
        Options status = d_core.status();
        status["sample"] = std::int64_t(d_items);
        status["rejected"] = d_rejected;
        status["warning"] = d_last_warning;
        add_status(status);
        return status;
    }

    void publish_taps()
    {
        d_taps_port.publish(to_pdu(d_core.taps(), d_items, layout()),
                            pdu_bytes<S>(d_num_taps));
    }

    void publish_status()
    {
        if (d_status_port.heard())
            d_status_port.publish(to_dict(full_status()), status_bytes);
    }

    //! Whatever can refuse a command comes before its first change.
    void obey(const pmt::pmt_t& command)
    {
        bool applied = false;
        try {
            Options changes = to_options(command);
            const auto asked = [&](const char* action) {
                const auto entry = changes.extract(action);
                return entry &&
                       std::get<bool>(core::checked_value(
                           {action, core::Kind::flag, true, true, ""}, entry.mapped()));
            };
            const bool resetting = asked("reset"), saving = asked("save");
            if (saving && d_state_file.empty())
                throw std::invalid_argument("save needs a state_file");
            if (resetting || saving)
                core::Settings(d_core.settings()).change(changes);
            if (saving) // a reset cannot be undone, so this shows first that saving works
                core::write_file(d_state_file, d_core.proven_snapshot());
            if (resetting) // first, so that it cannot undo the rest
                d_core.reset();
            d_core.configure(changes);
            applied = true;
            if (saving && (resetting || !changes.empty()))
                core::write_file(d_state_file, d_core.proven_snapshot());
        } catch (const std::exception& error) {
            if (applied)
                announce(std::string("command applied, but not saved: ") + error.what());
            else
                reject(std::string("command refused: ") + error.what());
        }
    }

    void restore(const std::string& path, core::Restore what)
    {
        const auto stored = core::read_file(path);
        const std::lock_guard lock(d_mutex);
        try {
            d_core.restore(stored, what);
        } catch (const std::invalid_argument& error) {
            throw std::invalid_argument("cannot load " + path + ": " + error.what());
        }
        for (const auto& warning :
             {stored.warning.empty() ? "" : path + ": " + stored.warning,
              core::mismatch(d_core.settings(), stored, path)})
            if (!warning.empty())
                announce(warning);
    }

    void claim_state_file()
    {
        if (!d_state_file.empty() && !d_claim.take(d_state_file))
            announce("another block has the state_file " + d_state_file +
                     " too, and the last to stop overwrites it; give each its own");
    }

    const pmt::pmt_t d_command = pmt::mp("command");
    snapshot_port d_taps_port{*this, "taps"}, d_status_port{*this, "status"};
    const std::size_t d_num_taps;
    const std::string d_state_file;
    state_file_claim d_claim;
    std::uint64_t d_half_buffer = d_core.settings().sps(); // that it asks of its inputs
    std::string d_last_warning;
    std::int64_t d_rejected = 0, d_repeats = 0, d_next_repeat = 0;
};

} // namespace gr::sparselms

// gnuradio.sparselms._blocks: the C++ blocks, which gnuradio/sparselms/*.py subclass.
// Whatever may wait for a block's lock releases the GIL.
#include "mailbox.h"
#include "options.h"

#include <gnuradio/constants.h>
#include <gnuradio/sparselms/adaptive_algorithm.h>
#include <gnuradio/sparselms/equalizer.h>
#include <gnuradio/sparselms/estimator.h>
#include <gnuradio/sparselms/misalignment.h>
#include <gnuradio/sparselms/sparse_channel.h>

namespace sparselms::python {
namespace {

namespace blocks = gr::sparselms;
using no_gil = py::call_guard<NoGil>;

template <class Block, class... Bases>
using block_class = py::class_<Block, Bases..., gr::sync_block, gr::block, gr::basic_block,
                               std::shared_ptr<Block>>;

template <class Class>
void bind_settings(Class& c)
{
    using Object = typename Class::type;
    c.def("_set", [](Object& self, const py::dict& changes) {
        const Options options = to_options(changes);
        without_gil([&] { self.set(options); });
    });
    c.def("_settings", [](const Object& self) {
        return to_dict(without_gil([&] { return self.settings(); }));
    });
}

template <class Block, class... Bases>
auto bind_filter(py::module_& m, const std::string& name)
{
    block_class<Block, Bases...> c(m, name.c_str());
    bind_settings(c);
    c.def(py::init([](const std::string& algorithm, std::int64_t num_taps,
                      const py::dict& options) {
         return Block::make(algorithm, num_taps, to_options(options));
     }))
        .def("_taps",
             [](const Block& self) {
                 return to_array(without_gil([&] { return self.taps(); }));
             })
        .def("_status",
             [](const Block& self) {
                 return to_dict(without_gil([&] { return self.status(); }));
             })
        .def("_reset", &Block::reset, no_gil())
        .def("_save", &Block::save, no_gil())
        .def("_load", &Block::load, no_gil());
    return c;
}

template <class S>
void bind_channel(py::module_& m, const std::string& name)
{
    using Block = blocks::sparse_channel<S>;
    using Paths =
        std::vector<std::tuple<std::size_t, Numbers, bool, double, double, double>>;
    using History = std::tuple<Array<std::complex<float>>, std::vector<std::size_t>,
                               std::uint64_t, double, std::int64_t>;
    block_class<Block>(m, name.c_str())
        .def(py::init([](std::size_t num_taps, const std::vector<Paths>& draws,
                         const std::optional<History>& history, std::uint64_t change_every,
                         std::uint64_t seed, std::uint64_t interval) {
            ChannelSpec spec{num_taps, {}, change_every, seed};
            for (const auto& draw : draws) {
                auto& paths = spec.draws.emplace_back();
                for (const auto& [first, taps, fades, shift, doppler, spread] : draw)
                    paths.push_back({first, taps, fades, shift, doppler, spread});
            }
            if (history) {
                const auto& [taps, delays, step, carrier, start] = *history;
                spec.history = std::make_shared<TapHistory>(
                    TapHistory{{taps.data(), taps.data() + taps.size()},
                               delays,
                               step,
                               carrier,
                               start});
            }
            return Block::make(spec, interval);
        }))
        .def("_taps",
             [](const Block& self) {
                 return to_array(without_gil([&] { return self.taps(); }));
             })
        .def("_set_taps", &Block::set_taps, no_gil())
        .def("_change", &Block::change, no_gil())
        .def("_set_doppler", &Block::set_doppler, no_gil())
        .def("_set_noise", &Block::set_noise, no_gil());
}

template <class S>
void bind_blocks(py::module_& m, char type)
{
    const std::string suffix{'_', type, type};
    bind_filter<blocks::estimator<S>>(m, "estimator" + suffix)
        .def("_recent", [](const blocks::estimator<S>& self) {
            return to_tuple(without_gil([&] { return self.recent(); }));
        });
    bind_filter<blocks::equalizer<S>, gr::sync_decimator>(m, "equalizer" + suffix);
    bind_channel<S>(m, "sparse_channel" + suffix);

    using Meter = blocks::misalignment<S>;
    block_class<Meter>(m, (std::string("misalignment_") + type).c_str())
        .def(py::init(&Meter::make))
        .def("_db", &Meter::db, no_gil())
        .def("_set_truth", &Meter::set_truth, no_gil());
}

//! The entries of a PMT dict that are flags, numbers or text; None for a null pointer.
py::object plain_entries(const pmt::pmt_t& dict)
{
    py::dict entries;
    for (auto rest = dict; rest && pmt::is_pair(rest); rest = pmt::cdr(rest)) {
        const auto entry = pmt::car(rest);
        if (!entry || !pmt::is_pair(entry) || !pmt::car(entry) || !pmt::cdr(entry) ||
            !pmt::is_symbol(pmt::car(entry)))
            continue;
        const auto text = [](const pmt::pmt_t& symbol) {
            return py::bytes(pmt::symbol_to_string(symbol))
                .attr("decode")("utf-8", "replace");
        };
        const auto key = text(pmt::car(entry));
        const auto value = pmt::cdr(entry);
        if (const auto number = mailbox::number(value))
            entries[key] = *number;
        else if (pmt::is_bool(value))
            entries[key] = pmt::to_bool(value);
        else if (pmt::is_symbol(value))
            entries[key] = text(value);
    }
    return dict ? py::object(entries) : py::none();
}

//! As _view/history.py's Mail.
py::tuple take_mail(mailbox& box)
{
    const auto mail = without_gil([&] { return box.take(); });
    const bool is_pdu = mail.taps && pmt::is_pair(mail.taps);
    const auto values = is_pdu ? pmt::cdr(mail.taps) : mail.taps;
    py::object taps = py::none();
    if (values && pmt::is_c32vector(values))
        taps = to_array(pmt::c32vector_elements(values));
    else if (values && pmt::is_c64vector(values))
        taps = to_array(pmt::c64vector_elements(values));
    else if (values && pmt::is_f32vector(values))
        taps = to_array(pmt::f32vector_elements(values));
    else if (values && pmt::is_f64vector(values))
        taps = to_array(pmt::f64vector_elements(values));
    return py::make_tuple(taps, plain_entries(is_pdu ? pmt::car(mail.taps) : mail.taps),
                          plain_entries(mail.status), plain_entries(mail.warned),
                          mail.curve);
}

//! Two GNU Radios in one process may import without an error, and then corrupt each other.
void check_gnuradio(const py::module_& loaded)
{
    const auto version = loaded.attr("version")().cast<std::string>();
    if (version != gr::version())
        throw py::import_error("they were built for GNU Radio " + gr::version() + " in " +
                               gr::prefix() + ", but this Python has GNU Radio " + version +
                               " in " + loaded.attr("prefix")().cast<std::string>());
}

} // namespace

PYBIND11_MODULE(_blocks, m)
{
    check_gnuradio(py::module_::import("gnuradio.gr"));
    py::module_::import("gnuradio.digital");
    translate_system_errors();
    bind_blocks<float>(m, 'f');
    bind_blocks<gr_complex>(m, 'c');
    py::class_<mailbox, gr::block, gr::basic_block, std::shared_ptr<mailbox>>(m, "mailbox")
        .def(py::init([] { return gnuradio::make_block_sptr<mailbox>(); }))
        .def("_take", &take_mail);

    using Algorithm = blocks::adaptive_algorithm;
    py::class_<Algorithm, gr::digital::adaptive_algorithm, Algorithm::sptr> algorithm(
        m, "adaptive_algorithm");
    algorithm.def(
        py::init([](const std::string& name, gr::digital::constellation_sptr constellation,
                    const py::dict& options) {
            return Algorithm::make(name, constellation, to_options(options));
        }));
    bind_settings(algorithm);
}

} // namespace sparselms::python

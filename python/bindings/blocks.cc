// gnuradio.sparselms._blocks: the C++ blocks, which gnuradio/sparselms/*.py subclass.
// Whatever may wait for a block's lock releases the GIL.
#include "options.h"

#include <gnuradio/sparselms/adaptive_algorithm.h>
#include <gnuradio/sparselms/equalizer.h>
#include <gnuradio/sparselms/estimator.h>
#include <gnuradio/sparselms/misalignment.h>
#include <gnuradio/sparselms/sparse_channel.h>

namespace sparselms::python {
namespace {

namespace blocks = gr::sparselms;
using no_gil = py::call_guard<py::gil_scoped_release>;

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
void bind_filter(py::module_& m, const std::string& name)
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
}

template <class S>
void bind_channel(py::module_& m, const std::string& name)
{
    using Block = blocks::sparse_channel<S>;
    using Paths = std::vector<std::tuple<std::size_t, Numbers, bool>>;
    block_class<Block>(m, name.c_str())
        .def(py::init([](std::size_t num_taps, const std::vector<Paths>& draws,
                         std::uint64_t change_every, std::uint64_t seed,
                         std::uint64_t interval) {
            ChannelSpec spec{num_taps, {}, change_every, seed};
            for (const auto& draw : draws) {
                auto& paths = spec.draws.emplace_back();
                for (const auto& [first, taps, fades] : draw)
                    paths.push_back({first, taps, fades});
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
    bind_filter<blocks::estimator<S>>(m, "estimator" + suffix);
    bind_filter<blocks::equalizer<S>, gr::sync_decimator>(m, "equalizer" + suffix);
    bind_channel<S>(m, "sparse_channel" + suffix);

    using Meter = blocks::misalignment<S>;
    block_class<Meter>(m, (std::string("misalignment_") + type).c_str())
        .def(py::init(&Meter::make))
        .def("_db", &Meter::db, no_gil())
        .def("_set_truth", &Meter::set_truth, no_gil());
}

} // namespace

PYBIND11_MODULE(_blocks, m)
{
    py::module_::import("gnuradio.gr");
    py::module_::import("gnuradio.digital");
    translate_system_errors();
    bind_blocks<float>(m, 'f');
    bind_blocks<gr_complex>(m, 'c');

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

// NumPy arrays through Python's buffer protocol.
//
// pybind11's own arrays read NumPy's C structs, which changed in NumPy 2. Before pybind11
// 2.12 they then give wrong numbers with no error, and the blocks must be built with GNU
// Radio's pybind11, however old. The buffer protocol is the same with every NumPy.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include <sparselms/stretch.h>

#include <algorithm>

namespace sparselms::python {

namespace py = pybind11;

//! A C-contiguous array of S. Make and destroy it with the GIL held.
template <class S>
class Array
{
public:
    Array() = default;

    //! A view of the object, or of a converted copy if it has another type or layout.
    explicit Array(py::handle object)
    {
        if (!view(object) && !view(numpy("require")(object, format(), "CA")))
            throw py::type_error("NumPy gave no contiguous array of the type " + format());
    }

    static Array empty(const std::vector<std::size_t>& shape)
    {
        return Array(numpy("empty")(shape, format()));
    }

    const py::object& object() const { return d_object; }
    py::ssize_t size() const { return d_buffer.size; }
    py::ssize_t shape(std::size_t axis) const { return d_buffer.shape.at(axis); }
    const S* data() const { return static_cast<const S*>(d_buffer.ptr); }

    S* mutable_data() const
    {
        if (d_buffer.readonly)
            throw py::value_error("the output array is read-only");
        return static_cast<S*>(d_buffer.ptr);
    }

private:
    static py::object numpy(const char* name)
    {
        return py::module_::import("numpy").attr(name);
    }

    //! NumPy's letter for S.
    static std::string format()
    {
        return std::is_floating_point_v<S> ? (sizeof(S) == 4 ? "f" : "d")
                                           : (sizeof(S) == 8 ? "F" : "D");
    }

    bool view(py::handle object)
    {
        auto buffer = std::make_unique<Py_buffer>();
        if (PyObject_GetBuffer(object.ptr(), buffer.get(),
                               PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) != 0) {
            PyErr_Clear();
            return false;
        }
        d_buffer = py::buffer_info(buffer.release());
        d_object = py::reinterpret_borrow<py::object>(object);
        const auto name = py::format_descriptor<S>::format();
        const bool aligned =
            reinterpret_cast<std::uintptr_t>(d_buffer.ptr) % alignof(S) == 0;
        const char native = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';
        return aligned && (d_buffer.format == name || d_buffer.format == native + name);
    }

    py::object d_object;
    py::buffer_info d_buffer;
};

template <class S>
py::object to_array(const std::vector<S>& values)
{
    const auto array = Array<S>::empty({values.size()});
    std::copy(values.begin(), values.end(), array.mutable_data());
    return array.object();
}

template <class S>
py::tuple to_tuple(const Stretch<S>& own)
{
    return py::make_tuple(to_array(own.x), to_array(own.d), own.delay, own.carrier);
}

} // namespace sparselms::python

//! Lets a bound function take an Array.
template <class S>
struct pybind11::detail::type_caster<sparselms::python::Array<S>> {
    PYBIND11_TYPE_CASTER(sparselms::python::Array<S>, const_name("numpy.ndarray"));

    bool load(handle object, bool)
    {
        value = sparselms::python::Array<S>(object);
        return true;
    }
};

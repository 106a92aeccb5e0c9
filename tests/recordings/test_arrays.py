"""The files of NumPy, MATLAB and Octave: their layouts, and the scale of their integers."""

import struct
import sys

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile

from recorded import COUNTS, PARTS, SAMPLES, read
from sparselms import channels
from sparselms._recordings import Writer, open_recording

CLASSES = {"float64": "double", "float32": "single"}


def save_hdf5(path, arrays):
    """As MATLAB's -v7.3: the axes reversed, and complex numbers as pairs."""
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        file.create_dataset("text", data=np.ones((5, 1), "u2")).attrs["MATLAB_class"] = b"char"
        for name, given in arrays.items():
            array = np.atleast_2d(given).T.copy()
            part = array.real.dtype
            if array.dtype.kind == "c":
                array = array.view([("real", part), ("imag", part)])
            stored = file.create_dataset(name, data=array, compression="gzip")
            stored.attrs["MATLAB_class"] = np.bytes_(CLASSES.get(part.name, part.name))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_octave(path, arrays):
    """As Octave 7's save. What the struct holds must not be taken for arrays."""
    entries = ["# Created by Octave 7.3.0"]
    for name, given in arrays.items():
        array = np.atleast_2d(given)
        kind = "complex " if array.dtype.kind == "c" else ""
        cell = "({0.real},{0.imag})" if kind else "{}"
        lines = [" " + " ".join(map(cell.format, row)) for row in array.tolist()]
        sizes = "# rows: {}\n# columns: {}".format(*array.shape)
        if array.dtype.kind in "iu":
            kind, sizes = f"{array.dtype.name} ", "# ndims: 2\n {} {}".format(*array.shape)
            lines = [f"  {value}" for value in array.T.flat]
        kind += f"matrix\n{sizes}" if array.size > 1 else "scalar"
        entries.append("\n".join([f"# name: {name}\n# type: {kind}", *lines, "\n"]))
    row = "# type: matrix\n# rows: 1\n# columns: 2\n 1 2\n\n"
    entries += [
        "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2",
        f"# name: c\n# type: cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n{row}",
        f"# name: rx\n{row}",
    ]
    path.write_text("\n".join(entries))


SAVERS = {
    "a.npz": lambda path, arrays: np.savez(path, **arrays, junk=np.array([{}, {}])),
    "compressed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": save_hdf5,
    "octave.mat": save_octave,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "array",
    [SAMPLES, SAMPLES.astype("c8")[:, None], PARTS, PARTS.T, PARTS.T.copy(), COUNTS, COUNTS.T],
    ids=range(7),
)
def test_every_layout(tmp_path, name, array):
    SAVERS[name](path := tmp_path / name, {"rx": array, "fs": np.uint16(8000)})
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert open_recording(path).sample_rate == 8000


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("turned", [False, True])
def test_arrays_and_channels_are_chosen(tmp_path, name, turned):
    three = np.column_stack([SAMPLES[::-1], 0 * SAMPLES, SAMPLES])
    SAVERS[name](path := tmp_path / name, {"tx": PARTS, "rx": three.T.copy() if turned else three})
    np.testing.assert_array_equal(read(path, variable="rx", channel="3"), SAMPLES)
    np.testing.assert_array_equal(read(path, variable="tx", channel="2"), PARTS[:, 1])
    np.testing.assert_array_equal(read(path, variable="tx", channel="2,1"), 1j * SAMPLES.conj())
    for options, cause in (
        ({}, "--variable; it holds (tx, rx|rx, tx)$"),
        ({"variable": "rx"}, "3 channels; choose one with --channel"),
        ({"variable": "rx", "channel": "0"}, "counts from 1"),
        ({"variable": "rx", "channel": "1,2"}, "must both be real"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(path, **options)


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    SAVERS[name](path := tmp_path / name, {"rx": PARTS})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="truncated"):
        read(path)


def test_version_7_3_without_h5py_names_the_cure(tmp_path, monkeypatch):
    save_hdf5(tmp_path / "a.mat", {"rx": PARTS})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="pip install h5py"):
        read(tmp_path / "a.mat")


def test_octaves_text_under_other_names(tmp_path):
    save_octave(path := tmp_path / "a.txt", {"tx": PARTS[::-1], "rx": PARTS})
    np.testing.assert_array_equal(read(path, variable="rx"), SAMPLES)
    with pytest.raises(ValueError, match="--variable"):
        read(path)
    (edited := tmp_path / "a.mat").write_text(path.read_text().replace("\n", " \r\n"), "utf-8-sig")
    np.testing.assert_array_equal(read(edited, variable="rx"), SAMPLES)
    np.savetxt(tmp_path / "ascii.mat", PARTS)
    np.testing.assert_array_equal(read(tmp_path / "ascii.mat"), SAMPLES)


@pytest.mark.parametrize("kind", ["i1", "u1", "<i2", ">i2", "u2", "i4"])
def test_integers_have_a_full_scale(tmp_path, kind):
    scale = 2.0 ** (8 * np.dtype(kind).itemsize - 1)
    np.save(tmp_path / "a.npy", ((PARTS[:, 0] + ("u" in kind)) * scale).astype(kind))
    np.testing.assert_array_equal(channels.load_taps(tmp_path / "a.npy"), PARTS[:, 0])


def test_whole_numbers_that_are_no_counts_keep_their_size(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1, 0, 2], np.int64))
    scipy.io.savemat(path := tmp_path / "a.mat", {"h": np.array([1, 0, 2], np.uint8)})
    data = bytearray(path.read_bytes())
    struct.pack_into("B", data, 144, 6)  # the class is double, as MATLAB stores whole ones
    path.write_bytes(data)
    for name in ("a.npy", "a.mat"):
        np.testing.assert_array_equal(channels.load_taps(tmp_path / name), [1, 0, 2])


def test_a_wav_response_is_scaled_and_a_short_one_is_warned_of(tmp_path):
    scipy.io.wavfile.write(path := tmp_path / "h.wav", 8000, COUNTS[:, 0].copy())
    np.testing.assert_array_equal(channels.load_taps(path), PARTS[:, 0])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(UserWarning, match="truncated"):
        assert len(channels.load_taps(path)) == 40


@pytest.mark.parametrize("kind", ["i2", "i8", "f8"])
def test_counts_are_written_back_as_counts(tmp_path, kind):
    np.save(tmp_path / "a.npy", COUNTS.astype(kind))
    like = open_recording(tmp_path / "a.npy")
    for name, stored in (("b.cs16", "<i2"), ("b.cf32", "<f4")):
        with Writer(tmp_path / name, like, True, None).open() as write:
            write(like.read(0, 50))
        np.testing.assert_array_equal(np.fromfile(tmp_path / name, stored), COUNTS.ravel())

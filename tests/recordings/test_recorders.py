"""Files as radios' recorders write them, and bytes that are neither samples nor a header."""

import struct

import numpy as np
import pmt
import pytest
import scipy.io
from gnuradio import blocks, gr

from recorded import COUNTS, PARTS, SAMPLES, notes, read
from sparselms._recordings import Writer, open_pair, open_recording


def chunk(name, body, claimed=None):
    return name + struct.pack("<I", len(body) if claimed is None else claimed) + body


def wav(*chunks, layout=(1, 2, 12_000, 48_000, 4, 16)):
    return chunk(
        b"RIFF", b"WAVE" + chunk(b"fmt ", struct.pack("<HHIIHH", *layout)) + b"".join(chunks)
    )


def kiwi(blocks_of_five, lost_after=None):
    """Its true rate is a little off, and its first stamps are none or stale."""
    for k, block in enumerate(np.resize(COUNTS, (blocks_of_five, 10))):
        time = [0, 70.0][k] if k < 2 else 100 + 5 * (k + 3 * (k > (lost_after or 1e9))) / 12_001.1
        yield chunk(b"kiwi", struct.pack("<2xII", int(time), int(time % 1 * 1e9)))
        yield chunk(b"data", block.tobytes())


@pytest.mark.parametrize("count", [10, 3000])
def test_every_data_chunk_of_a_kiwisdr(tmp_path, count):
    (path := tmp_path / "a.wav").write_bytes(whole := wav(*kiwi(count)))
    np.testing.assert_array_equal(read(path), np.resize(SAMPLES, 5 * count))
    assert not notes(path, channel="1,2")
    path.write_bytes(whole[:-8])
    np.testing.assert_array_equal(read(path), np.resize(SAMPLES, 5 * count - 2))
    assert "truncated" in notes(path)
    path.write_bytes(wav(*kiwi(count, lost_after=5)))
    assert "1 gap(s), the first of 15 samples before sample 30" in notes(path)


def test_a_killed_hackrf_transfer(tmp_path):
    data = chunk(b"data", (PARTS * 128 + 128).astype("u1").tobytes(), 0)
    (path := tmp_path / "a.wav").write_bytes(wav(data, layout=(1, 2, 0, 0, 2, 8)))
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert open_recording(path).sample_rate is None and "no sample rate" in notes(path)


@pytest.mark.parametrize(("values", "name"), [(COUNTS, "cs16"), (PARTS.astype("<f4"), "cf32")])
def test_a_killed_airspy_rx(tmp_path, values, name):
    (path := tmp_path / "a.wav").write_bytes(
        wav(chunk(b"data", values.tobytes(), 0), layout=[0] * 6)
    )
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert f"read as {name}" in notes(path)
    COUNTS.tofile(tmp_path / "x.cs16")
    x, d = open_pair(tmp_path / "x.cs16", path, {"format": name[1:], "channel": None})
    assert x.is_complex and (d.is_complex, d.length) == (False, 100)


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("sc16", COUNTS, SAMPLES),
        ("sc8", (PARTS * 128).astype("i1"), SAMPLES),
        ("fc32", PARTS.astype("<f4"), SAMPLES),
        ("fc64", PARTS, SAMPLES),
        ("cf64", PARTS * np.pi, SAMPLES * np.pi),
        ("f64", PARTS, PARTS.ravel()),
        ("sc16q11", COUNTS // 16, SAMPLES),
    ],
)
def test_the_types_of_uhd_and_bladerf(tmp_path, name, values, expected):
    for path, options in (tmp_path / "a.dat", {"format": name}), (tmp_path / f"a.{name}", {}):
        values.tofile(path)
        np.testing.assert_array_equal(read(path, **options), expected)
        assert not notes(path, **options)


def test_bladerfs_12_bits_are_kept_to(tmp_path):
    COUNTS.tofile(path := tmp_path / "a.sc16q11")
    assert "is it cs16" in notes(path)
    writer = Writer(tmp_path / "b.sc16q11", open_recording(path, format="cs16"), True, None)
    with writer.open() as write:
        write(np.array([16384 - 40_000j]))
    assert np.fromfile(writer.path, "<i2").tolist() == [1024, -2048] and writer.clipped == 1


@pytest.mark.parametrize(("kind", "name"), [("<f4", "cf64"), ("<f8", "cf32")])
def test_floats_and_doubles_are_not_mistaken(tmp_path, kind, name):
    np.random.default_rng(0).normal(size=1000).astype(kind).tofile(path := tmp_path / "a.dat")
    with pytest.raises(ValueError, match="absurd"):
        read(path, format=name)


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("segment", [16, 1000])
def test_file_meta_of_gnu_radio_3_8(tmp_path, segment, detached, closed):
    graph, path = gr.top_block(), tmp_path / "a.cf32"
    sink = blocks.file_meta_sink(
        8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    )
    sink.set_unbuffered(True)
    graph.connect(blocks.vector_source_c(SAMPLES), sink)
    graph.run()
    if closed:
        sink.close()
    for file in list(tmp_path.iterdir()):  # a dict was a list of pairs
        data = file.read_bytes().replace(b"\x09\x07\x02\x00", b"\x07\x07\x02\x00")
        file.with_name(f"old_{file.name}").write_bytes(data)
    np.testing.assert_array_equal(read(tmp_path / "old_a.cf32"), SAMPLES)
    assert open_recording(tmp_path / "old_a.cf32").sample_rate == 1e6


DATA = chunk(b"data", COUNTS.tobytes())


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (wav(DATA) * 2, len(wav(DATA)) - 8),
        (wav(chunk(b"more", bytes(400)), DATA), 400),
        (wav(DATA, chunk(b"LIST", b"INFO")) + b"\x80" * 999, 999),
        (wav(chunk(b"data", COUNTS.tobytes() + b"\1\1")), 2),
    ],
    ids=["two files", "an unknown chunk", "after a list", "half a sample"],
)
def test_a_wavs_unread_bytes_are_counted(tmp_path, content, count):
    (path := tmp_path / "a.wav").write_bytes(content)
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert f" {count} of its bytes were not read" in notes(path)


def test_a_second_array_in_one_npy_is_noted(tmp_path):
    with (path := tmp_path / "a.npy").open("wb") as file:
        np.save(file, SAMPLES)
        size = file.tell()
        np.save(file, SAMPLES)
    assert f" {size} of its bytes were not read" in notes(path)


def test_a_struct_beside_the_only_array_is_noted(tmp_path):
    scipy.io.savemat(
        tmp_path / "a.mat", {"window": [1.5, 2], "capture": {"iq": SAMPLES}, "by": "lab"}
    )
    np.savez(tmp_path / "a.npz", window=[1.5, 2], capture={"iq": SAMPLES}, by="lab")
    for path in tmp_path.iterdir():
        assert "window was read, but not capture:" in notes(path)
        assert not notes(path, variable="window")

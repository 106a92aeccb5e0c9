"""Recordings whose headers do not tell their length are read whole, with a note."""

import struct

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from flowgraphs import tag
from recorded import COUNTS, PARTS, SAMPLES, notes, read
from sparselms._recordings import open_recording

LIST = b"LIST" + struct.pack("<I", 4) + b"INFO"


def wav_header(claimed, channels=2, bits=16):
    frame = channels * bits // 8
    layout = struct.pack("<IHHIIHH", 16, 1, channels, 8000, 8000 * frame, frame, bits)
    return b"RIFF" + bytes(4) + b"WAVEfmt " + layout + b"data" + struct.pack("<I", claimed)


@pytest.mark.parametrize("claimed", [0, 40, 202, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_a_wav_with_a_wrong_length(tmp_path, claimed):
    (path := tmp_path / "a.wav").write_bytes(wav_header(claimed) + COUNTS.tobytes())
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert f"header claims {claimed:,} bytes of samples, but it holds 200" in notes(path)


def test_an_rf64_whose_sizes_were_never_filled_in(tmp_path):
    plain, sizes = wav_header(0xFFFFFFFF), b"ds64" + struct.pack("<I", 28) + bytes(28)
    (path := tmp_path / "a.wav").write_bytes(
        b"RF64" + plain[4:12] + sizes + plain[12:] + COUNTS.tobytes()
    )
    np.testing.assert_array_equal(read(path), SAMPLES)


@pytest.mark.parametrize("pad", [b"", b"\0"])
@pytest.mark.parametrize(
    "rest",
    [
        b"",
        bytes(500),
        LIST,
        LIST[:-2],
        b"auxi\1\0\0\0x\0cue \0\0\0\0",
        b"TAG".ljust(128),
        b"ID3\4" * 9,
    ],
)
def test_what_follows_the_samples_is_not_taken_for_them(tmp_path, pad, rest):
    samples = (PARTS[1:, 0] * 128 + 128).astype("u1").tobytes()
    (path := tmp_path / "a.wav").write_bytes(wav_header(49, 1, 8) + samples + pad + rest)
    np.testing.assert_array_equal(read(path), PARTS[1:, 0])
    assert not notes(path)


@pytest.mark.parametrize("rest", [b"", LIST])
@pytest.mark.parametrize("wraps", [1, 2])
def test_a_length_that_wrapped_at_4_gib(tmp_path, wraps, rest):
    with (path := tmp_path / "a.wav").open("wb") as file:  # sparse, so it takes no room
        file.write(wav_header(200))
        file.seek(wraps << 32, 1)
        file.write(COUNTS.tobytes() + rest)
    recording = open_recording(path)
    assert recording.length == (wraps << 30) + 50 and "wrapped" in recording.notes[0]
    np.testing.assert_array_equal(recording.read(wraps << 30, 50) / 32768, SAMPLES)
    path.unlink()


def record(path, detached, tags=(), segment=16):
    """Returns the sink, which has not written its last header's length yet."""
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        8, str(path), 1e3, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    )
    sink.set_unbuffered(True)
    graph.connect(blocks.vector_source_c(SAMPLES, False, 1, list(tags)), sink)
    graph.run()
    return sink


@pytest.mark.parametrize("segment", [16, 1000])
@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_before_its_sink_has_closed(tmp_path, detached, segment):
    sink = record(path := tmp_path / "a.dat", detached, segment=segment)
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert "unfinished" in notes(path)
    sink.close()
    assert not notes(path)
    path.write_bytes(path.read_bytes()[:-11])
    np.testing.assert_array_equal(read(path), SAMPLES[:-2])
    assert "truncated" in notes(path)


def test_file_meta_that_ends_within_a_header(tmp_path):
    record(path := tmp_path / "a.dat", False).close()
    path.write_bytes(path.read_bytes()[:-60])
    np.testing.assert_array_equal(read(path), SAMPLES[:48])
    assert "truncated" in notes(path)


@pytest.mark.parametrize(("time", "note"), [(0.020, ""), (0.027, "7 samples before sample 20")])
def test_a_jump_in_file_metas_times_is_noted(tmp_path, time, note):
    stamps = [
        tag(k, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(t)))
        for k, t in ((0, 0.0), (20, time))
    ]
    record(path := tmp_path / "a.dat", True, stamps).close()
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert note in notes(path) and bool(note) == bool(notes(path))

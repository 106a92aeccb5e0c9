"""SigMF with several recordings or channels, headers between captures, and gaps."""

import io
import json
import tarfile
import zipfile

import numpy as np
import pytest

from recorded import COUNTS, PARTS, SAMPLES, notes, read
from sparselms._recordings import Writer, open_recording

PACKINGS = ["folder", "", ".gz", ".xz", ".zip", "stored.zip"]


def recording(stem, data, datatype="ci16_le", captures=({"sample_start": 0},), **fields):
    def core(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    metadata = {
        "global": core({"datatype": datatype, "version": "1.2.0", **fields}),
        "captures": list(map(core, captures)),
        "annotations": [],
    }
    return {
        fields.get("dataset", f"{stem}.sigmf-data"): data,
        f"{stem}.sigmf-meta": json.dumps(metadata).encode(),
    }


def pack(folder, packing, files):
    """Returns the archive, or else the last file."""
    if packing == "folder":
        for name, data in files.items():
            (folder / name).write_bytes(data)
        return folder / name
    path = folder / f"all.sigmf{packing.removeprefix('stored')}"
    if packing.endswith(".zip"):
        method = zipfile.ZIP_DEFLATED if packing == ".zip" else zipfile.ZIP_STORED
        with zipfile.ZipFile(path, "w", method) as archive:
            for name, data in files.items():
                archive.writestr(f"all/{name}", data)
        return path
    with tarfile.open(path, f"w:{packing[1:]}") as archive:
        for name, data in {"._a.sigmf-meta": b"\0\5\26\7", **files}.items():
            member = tarfile.TarInfo(f"./all/{name}")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


TWO = recording("tx", COUNTS.tobytes(), sample_rate=1e3) | recording(
    "rx", PARTS[::-1].astype("<f4").tobytes(), "cf32_le", sample_rate=2e3
)


@pytest.mark.parametrize("packing", PACKINGS[1:])
def test_each_recording_of_an_archive_has_its_own_metadata(tmp_path, packing):
    path = pack(tmp_path, packing, TWO)
    with pytest.raises(ValueError, match=r"2 channels \(tx, rx\); choose one with --channel"):
        read(path)
    for choices, samples, rate in (("1", "tx"), SAMPLES, 1e3), (("2", "rx"), SAMPLES[::-1], 2e3):
        for channel in choices:
            np.testing.assert_array_equal(read(path, channel=channel), samples)
            assert open_recording(path, channel=channel).sample_rate == rate


@pytest.mark.parametrize("streams", [[{"name": "rx"}, {"name": "tx"}], [["rx", ""], ["tx", ""]]])
@pytest.mark.parametrize("packing", ["folder", ".gz"])
def test_a_collection_gives_the_order(tmp_path, packing, streams):
    listing = json.dumps({"collection": {"core:streams": streams}}).encode()
    path = pack(tmp_path, packing, TWO | {"all.sigmf-collection": listing})
    np.testing.assert_array_equal(read(path, channel="2"), SAMPLES)
    assert set(open_recording(path, channel="2").files) == set(tmp_path.iterdir())


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("packing", PACKINGS)
def test_headers_and_a_trailer_are_not_samples(tmp_path, packing, offset):
    data = b"head" + COUNTS[:20].tobytes() + b"second" + COUNTS[20:].tobytes() + b"end"
    captures = [
        {"sample_start": offset + k, **({"header_bytes": size} if size else {})}
        for k, size in ((0, 4), (10, 0), (20, 6))
    ]
    fields = {"dataset": "a.dat", "trailing_bytes": 3, "offset": offset}
    path = pack(tmp_path, packing, recording("a", data, captures=captures, **fields))
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert not notes(path)


@pytest.mark.parametrize(
    ("first", "second", "note"),
    [
        ({"global_index": 500}, {"global_index": 520}, ""),
        ({"global_index": 500}, {}, ""),
        ({"global_index": 500}, {"global_index": 527}, "7 samples before sample 20"),
        ({}, {"global_index": 27}, "7 samples before sample 20"),
    ],
)
def test_a_gap_is_noted(tmp_path, first, second, note):
    captures = [{"sample_start": 0, **first}, {"sample_start": 20, **second}]
    path = pack(tmp_path, "folder", recording("a", COUNTS.tobytes(), captures=captures))
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert note in notes(path) and bool(note) == bool(notes(path))


@pytest.mark.parametrize(
    ("rate", "first", "second", "note"),
    [
        (1e3, "00:00:00.000Z", "00:00:00.020Z", ""),
        (1e3, "00:00:00Z", "00:00:00.027Z", "7 samples before sample 20"),
        (1e3, "00:00:00.990Z", "01:00:01.017+01:00", "7 samples before sample 20"),
        (1e3, "00:00:00Z", "00:00:01Z", ""),  # whole seconds cannot tell
        (1e8, "00:00:00.000000000Z", "00:00:00.000000230Z", "3 samples before sample 20"),
        (1e3, "00:00:00Z", "soon", ""),
    ],
)
def test_a_gap_that_only_the_times_show(tmp_path, rate, first, second, note):
    captures = [
        {"sample_start": k, "datetime": f"2024-01-01T{time}"}
        for k, time in ((0, first), (20, second))
    ]
    files = recording("a", COUNTS.tobytes(), captures=captures, sample_rate=rate)
    path = pack(tmp_path, "folder", files)
    assert note in notes(path) and bool(note) == bool(notes(path))


@pytest.mark.parametrize(("datatype", "values"), [("cf32", PARTS.astype("<f4")), ("ci16", COUNTS)])
def test_no_byte_order_is_little_endian(tmp_path, datatype, values):
    path = pack(tmp_path, "folder", recording("a", values.tobytes(), datatype))
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert "little-endian" in notes(path)


def test_interleaved_channels(tmp_path):
    data = np.hstack([COUNTS[::-1], COUNTS]).tobytes()
    path = pack(tmp_path, "folder", recording("a", data, num_channels=2))
    np.testing.assert_array_equal(read(path, channel="2"), SAMPLES)
    np.testing.assert_array_equal(read(path, channel="1"), SAMPLES[::-1])


def test_only_writing_needs_the_package_and_a_recent_one(tmp_path, monkeypatch):
    monkeypatch.setattr("sigmf.__version__", "1.9.1")
    like = open_recording(pack(tmp_path, ".gz", recording("a", COUNTS.tobytes())))
    with pytest.raises(ValueError, match=r"sigmf>=1\.10"):
        Writer(tmp_path / "out.sigmf.gz", like, True, None)

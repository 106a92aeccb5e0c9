"""Each form of a recording gives the clean samples, or a message that names the cause."""

import contextlib
import wave

import hypothesis
import numpy as np
import pmt
import pytest
import scipy.io
import scipy.io.wavfile
from gnuradio import blocks, gr
from hypothesis import strategies as st

from recorded import PARTS, SAMPLES, read
from sparselms._recordings import Writer, open_recording

sigmf = pytest.importorskip("sigmf")


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("a.cf32", PARTS.astype("<f4"), SAMPLES),
        ("a.CFILE", PARTS.astype("<f4"), SAMPLES),
        ("a.f32", PARTS.astype("<f4"), PARTS.ravel()),
        ("a.cs16", (PARTS * 32768).astype("<i2"), SAMPLES),
        ("a.cs8", (PARTS * 128).astype("i1"), SAMPLES),
        ("a.cu8", (PARTS * 128 + 128).astype("u1"), SAMPLES + (1 + 1j) / 256),
    ],
)
def test_raw(tmp_path, name, values, expected):
    values.tofile(tmp_path / name)
    np.testing.assert_array_equal(read(tmp_path / name), expected)


def test_raw_needs_its_format_and_reports_a_wrong_one(tmp_path):
    path = tmp_path / "capture.bin"
    (np.random.default_rng(0).normal(size=2000) * 3000).astype("<i2").tofile(path)
    with pytest.raises(ValueError, match="give --format"):
        read(path)
    with pytest.raises(ValueError, match="absurd as cf32"):
        read(path, format="cf32")
    path.write_bytes(path.read_bytes()[:-1])
    assert "truncated" in open_recording(path, format="cs16").notes[0]


@pytest.mark.parametrize("kind", "cr")
@pytest.mark.parametrize(
    "part",
    [
        "i8",
        "u8",
        *(f"{p}_{o}" for p in ("f32", "f64", "i16", "i32", "u16", "u32") for o in ("le", "be")),
    ],
)
def test_sigmf_in_every_type(tmp_path, kind, part):
    bits = int(part[1:].partition("_")[0])
    scale = 1 if part[0] == "f" else 2.0 ** (bits - 1)
    ((PARTS + (part[0] == "u")) * scale).astype(
        f"{'>' if part.endswith('be') else '<'}{part[0]}{bits // 8}"
    ).tofile(tmp_path / "a.sigmf-data")
    handle = sigmf.SigMFFile(
        data_file=tmp_path / "a.sigmf-data",
        global_info={"core:datatype": kind + part, "core:sample_rate": 2e6},
    )
    handle.add_capture(0)
    handle.tofile(tmp_path / "a.sigmf-meta")
    handle.archive(tmp_path / "b.sigmf")
    handle.archive(tmp_path / "c.sigmf.gz")
    for name in ("a", "a.sigmf-meta", "a.sigmf-data", "b.sigmf", "c.sigmf.gz"):
        np.testing.assert_array_equal(
            read(tmp_path / name), SAMPLES if kind == "c" else PARTS.ravel()
        )
        assert open_recording(tmp_path / name).sample_rate == 2e6
    (tmp_path / "a.sigmf-data").write_bytes(bytes(64))
    with pytest.raises(ValueError, match="hash"):
        read(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("width", [1, 2, 3, 4, "float"])
def test_wav(tmp_path, channels, width):
    path = tmp_path / "a.wav"
    if width == "float":
        scipy.io.wavfile.write(path, 48_000, PARTS.astype("f4").reshape(-1, channels))
    else:
        with wave.open(str(path), "wb") as file:
            file.setparams((channels, width, 48_000, 0, "NONE", ""))
            file.writeframes(
                b"".join(
                    int((v + (width == 1)) * 2 ** (8 * width - 1)).to_bytes(
                        width, "little", signed=width > 1
                    )
                    for v in PARTS.ravel()
                )
            )
    np.testing.assert_array_equal(read(path), SAMPLES if channels == 2 else PARTS.ravel())
    assert open_recording(path).sample_rate == 48_000


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_both_ways(tmp_path, detached):
    graph, path = gr.top_block(), tmp_path / "a.dat"
    sink = blocks.file_meta_sink(
        8, str(path), 1e6, 1, blocks.GR_FILE_FLOAT, True, 16, pmt.make_dict(), detached
    )
    graph.connect(blocks.vector_source_c(SAMPLES), sink)
    graph.run()
    sink.close()
    np.testing.assert_array_equal(read(path), SAMPLES)
    with Writer(tmp_path / "b.dat", open_recording(path), True, 1e6).open() as write:
        write(SAMPLES)
    graph, kept = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.file_meta_source(str(tmp_path / "b.dat"), False), kept)
    graph.run()
    np.testing.assert_array_equal(kept.data(), SAMPLES)


@pytest.mark.parametrize(
    "array",
    [
        SAMPLES,
        SAMPLES.astype(">c8"),
        SAMPLES[:, None],
        SAMPLES[None],
        PARTS,
        PARTS.T,
        np.asfortranarray(PARTS),
    ],
)
def test_npy_and_mat(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    scipy.io.savemat(tmp_path / "a.mat", {"rx": array, "tx": [1, 2], "Fs": 8000})
    np.testing.assert_array_equal(read(tmp_path / "a.npy"), SAMPLES)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", variable="rx"), SAMPLES)
    with pytest.raises(ValueError, match=r"--variable.*rx, tx"):
        read(tmp_path / "a.mat")


def rows(layout):
    return "".join(layout.format(k=k, t=k / 8, i=i, q=q) + "\n" for k, (i, q) in enumerate(PARTS))


PLAIN = rows("{i},{q}")
TEXTS = {
    "bare": PLAIN.encode(),
    "title and header": f"Capture 7, by the lab\n\nI,Q\n{PLAIN}".encode(),
    "bom": f"I,Q\n{PLAIN}".encode("utf-8-sig"),
    "utf-16": f"I,Q\n{PLAIN}".replace("\n", "\r\n").encode("utf-16"),
    "legacy": f"Mesure à 25 °C\nI,Q\n{PLAIN}".encode("cp1252"),
    "decimal commas": ("I;Q\n" + rows("{i};{q}").replace(".", ",")).encode(),
    "quoted commas": rows('"{i}","{q}"').replace(".", ",").encode(),
    "blank rows": rows("{i},{q},\n,,\n").encode(),
    "units": f"I,Q\nV,V\n{PLAIN}".encode(),
    "tabs": rows("{i}\t{q}").encode(),
    "savetxt": ("# I Q\n" + rows("{i:.9e} {q:.9e}")).encode(),
    "j": rows("({i}{q:+}j)").encode(),
    "i": rows("{i} + {q}i").encode(),
    "unicode minus": PLAIN.replace("-", "\u2212").encode(),
    "index": rows("{k},{i},{q}").encode(),
    "pandas": (",0,1\n" + rows("{k},{i},{q}")).encode(),
    "pandas without index": f"0,1\n{PLAIN}".encode(),
    "time": ("time (ms),Imag,Real,note\n" + rows("{t},{q},{i},ok")).encode(),
}


@pytest.fixture(params=["one block", "many"])
def any_blocks(request, monkeypatch):
    if request.param == "many":
        monkeypatch.setattr("sparselms._recordings.lines.BLOCK", 100)


@pytest.mark.parametrize("name", TEXTS)
def test_csv_as_people_save_it(tmp_path, monkeypatch, any_blocks, name):
    monkeypatch.delattr("sparselms._recordings.table.Body._parse_slowly")  # NumPy takes them all
    (tmp_path / "a.csv").write_bytes(TEXTS[name])
    np.testing.assert_array_equal(read(tmp_path / "a.csv"), SAMPLES)
    assert open_recording(tmp_path / "a.csv").sample_rate == (8000 if name == "time" else None)


@pytest.mark.parametrize(
    ("text", "cause", "cure", "expected"),
    [
        (rows("{i}").replace(".", ","), "--decimal", {"decimal": "comma"}, PARTS[:, 0]),
        ("tx,rx\n" + PLAIN, "--columns", {"columns": "rx"}, PARTS[:, 1]),
        (rows("{q},{i},{q}"), "--columns", {"columns": "2,3"}, SAMPLES),
        (rows("{k},{i},{q}").replace("\n7,", "\n70,"), "--columns", {"columns": "2,3"}, SAMPLES),
        (PLAIN + "1.5,oops\n" + PLAIN, "line 51", None, None),
        ("0.5,oops\n" + PLAIN, "line 1", None, None),
        (PLAIN + "0.25", "line 51", None, None),
        ("I,Q\n", "no numbers", None, None),
        ("time (s)\n" + rows("{k}"), "only count", {"columns": "1"}, range(50)),
        ("I,Q\nn/a,0.5\n" + PLAIN, "line 2", None, None),
        (PLAIN + "#N/A,0.5\n" + PLAIN, "line 51", None, None),
        ("I,Q\n" + rows("{i},"), "do not fit", None, None),
        (PLAIN + "(0.5),0.25\n" + PLAIN, "line 51", None, None),
        (PLAIN + '0."5",0.25\n' + PLAIN, "line 51", None, None),
        (PLAIN + "0.5,0.25,1\n" + PLAIN, "line 51", None, None),
        (rows("{i};{q}") + "1,234;1\n" + rows("{i};{q}"), "line 51: the comma", None, None),
        (rows("{i};{q}").replace(".", ",") + "1.234;1\n" * 50, "may group", None, None),
        (rows("{k},{i}").replace("\n40,", "\n\n# pause\n39.1,"), "line 43", None, None),
    ],
    ids=range(18),
)
def test_doubtful_csv_is_refused_with_the_cure(tmp_path, any_blocks, text, cause, cure, expected):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.csv")
    if cure:
        np.testing.assert_array_equal(read(tmp_path / "a.csv", **cure), expected)


def test_pickles_empty_files_and_absurd_headers(tmp_path):
    np.save(tmp_path / "pickle.npy", np.array([{}], object))
    (tmp_path / "empty.cf32").touch()
    with open(tmp_path / "huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c8", "fortran_order": False, "shape": (10**15,)}
        )
    for name, cause in {
        "pickle.npy": "objects",
        "empty.cf32": "empty",
        "huge.npy": "truncated",
    }.items():
        with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
            open_recording(tmp_path / name)


EXTENSIONS = [
    "cf32",
    "cs16",
    "cs8",
    "wav",
    "npy",
    "npz",
    "mat",
    "csv",
    "sigmf",
    "sigmf-meta",
    "file-meta",
]


def written(folder, extension, samples):
    np.save(folder / "like.npy", samples)
    writer = Writer(folder / f"out.{extension}", open_recording(folder / "like.npy"), True, 8000)
    with writer.open() as write:
        write(samples[:3])
        write(samples[3:])
    return writer.path


@hypothesis.given(
    st.sampled_from(EXTENSIONS),
    st.lists(st.tuples(st.integers(-128, 127), st.integers(-128, 127)), min_size=8, max_size=60),
)
def test_what_is_written_reads_back(tmp_path_factory, extension, pairs):
    samples = np.array(pairs) @ [1, 1j] / 128
    path = written(tmp_path_factory.mktemp("round"), extension, samples)
    np.testing.assert_array_equal(read(path), samples)


@hypothesis.settings(max_examples=600)
@hypothesis.given(
    st.sampled_from(EXTENSIONS), st.integers(0, 400), st.binary(max_size=8), st.booleans()
)
def test_damage_gives_samples_or_a_plain_refusal(tmp_path_factory, extension, place, junk, cut):
    path = written(tmp_path_factory.mktemp("damage"), extension, SAMPLES)
    data = path.read_bytes()
    path.write_bytes(data[:place] + junk + (b"" if cut else data[place + len(junk) :]))
    with contextlib.suppress(ValueError):
        recording = open_recording(path)
        assert len(recording.read(0, recording.length)) == recording.length <= len(data)


@pytest.mark.parametrize(
    ("header", "layout", "names", "rate"),
    [
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-7e-03,1e-05,", "{k},{i},{q},", "CH", 1e5),
        ("Source,CH1,CH2\nSecond,Volt,Volt", "{t},{i},{q}", "ch", 1e3),
        ("Model,DSO\nTime,Channel 1,Channel 2\n(ms),(V),(V)\n", "{k},{i},{q}", "Channel ", 1e3),
        ("X;CH1;CH2\ns;V;mV", "{t};{i};{q}", "CH", 1e3),
    ],
)
def test_an_oscilloscopes_columns_are_chosen_by_name(tmp_path, header, layout, names, rate):
    lines = (layout.format(k=k, t=k / 1000, i=i, q=q) for k, (i, q) in enumerate(PARTS))
    (path := tmp_path / "scope.csv").write_text("\n".join([header, *lines]))
    np.testing.assert_array_equal(read(path, columns=f"{names}2"), PARTS[:, 1])
    np.testing.assert_array_equal(read(path, columns=f"{names}1,{names}2"), SAMPLES)
    np.testing.assert_array_equal(read(path, columns="2"), PARTS[:, 0])
    assert open_recording(path, columns="2").sample_rate == rate
    with pytest.raises(ValueError, match=f"(?i)no column of numbers 'ch9'.*{names}1"):
        read(path, columns="CH9")


def test_channels_that_are_headed_by_numbers_are_not_mistaken_silently(tmp_path):
    (path := tmp_path / "scope.csv").write_text(
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{k},{i},{q}")
    )
    assert "2 is the column that is headed '1'" in open_recording(path, columns="2").notes[0]


@pytest.mark.parametrize(("cell", "end"), [("{},", "\n,,\n"), ("{} ", ""), ('"{}";', "\r\n")])
def test_a_long_row_vector(tmp_path, monkeypatch, cell, end):
    monkeypatch.setattr("sparselms._recordings.table.BLOCK", 100)
    (path := tmp_path / "a.csv").write_text("".join(map(cell.format, PARTS.ravel())) + end)
    np.testing.assert_array_equal(read(path), PARTS.ravel())


def test_a_column_that_turns_complex_late(tmp_path, any_blocks):
    (path := tmp_path / "a.csv").write_text(rows("{i}") + "1+2i\n" + rows("{q}"))
    np.testing.assert_array_equal(read(path), [*PARTS[:, 0], 1 + 2j, *PARTS[:, 1]])

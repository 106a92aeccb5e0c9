"""Which columns and rows of a text file are the samples; what is left out or guessed is noted."""

import numpy as np
import pytest

from recorded import PARTS, SAMPLES, notes, read
from sparselms._recordings import open_recording


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def rows(layout, parts=PARTS):
    return "".join(layout.format(k=k, t=k / 8, i=i, q=q) + "\n" for k, (i, q) in enumerate(parts))


SORTED = {
    "decaying": 0.7 ** np.arange(50),
    "padded with zeros": np.r_[1, 0.5, np.zeros(48)],
    "a step": np.r_[np.zeros(25), np.ones(25)],
    "sorted noise": np.sort(np.random.default_rng(0).normal(size=50) ** 3),
}


@pytest.mark.parametrize("count", [8, 50])
@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("header", ["", "I,Q\n"])
@pytest.mark.parametrize("name", SORTED)
def test_a_sorted_column_is_samples(saved, name, header, place, count):
    parts = PARTS[:count].copy()
    parts[:, place] = SORTED[name][np.linspace(0, 49, count).astype(int)]
    path = saved(header + rows("{i},{q}", parts))
    np.testing.assert_array_equal(read(path), parts @ [1, 1j])
    assert ("is sorted" in notes(path)) == (place == 0 and not header)


def test_a_ramp_is_time_only_where_nothing_says_otherwise(saved):
    ramp, others = np.arange(50) / 8, PARTS[:, 1]
    np.testing.assert_array_equal(read(saved("re,im\n" + rows("{t},{q}"))), ramp + 1j * others)
    np.testing.assert_array_equal(read(saved("n,v\n" + rows("{k},{t}"))), ramp)
    np.testing.assert_array_equal(read(saved(rows("{q},{t}"))), others + 1j * ramp)
    for time in (ramp, np.floor(ramp)):  # the second as a coarse clock writes it
        path = saved(rows("{i},{q}", np.c_[time, others]))
        np.testing.assert_array_equal(read(path), others)
        assert "taken for time" in notes(path)
    assert not notes(saved(rows("{k},{q}")))


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("date,time,I,Q", "2024-01-01,10:00:{k:02},{i},{q}"),
        ("", "2024-01-01,10:00:{k:02},{i},{q}"),
        ("when,I,Q", "2024-01-01T10:00:00.{k:03}Z,{i},{q}"),
        ("when,I,Q", "2024-01-01 10:00:{k:02}+01:00, {i}, {q}"),
        ("when,I,Q", "Jan 1 2024 10:00:{k:02},{i},{q}"),
        ("when,I,Q", '"Jan 1, 2024",{i},{q}'),
        ("day\ttime\tI\tQ", "1/31/2024\t1:00:{k:02} PM\t{i}\t{q}"),
        ("when I Q", "2024-01-01 10:00:{k:02} {i} {q}"),
        ("I,Q,run,site", "{i},{q},run7,A1"),
    ],
)
def test_dates_times_and_labels_are_passed_over_with_a_note(saved, header, layout):
    path = saved(f"{header}\n{rows(layout)}")
    np.testing.assert_array_equal(read(path), SAMPLES)
    assert "were not read" in notes(path)


@pytest.mark.parametrize("start", ["31.01.2024;10:00:00;", "run1;site2;a3;", "CH1 R2 "])
def test_text_beside_one_column_with_decimal_commas(saved, start):
    path = saved("".join(start + f"{v:.7f}\n".replace(".", ",") for v in PARTS[:, 0]))
    np.testing.assert_array_equal(read(path), PARTS[:, 0])


def test_a_setting_is_not_taken_for_a_time_and_a_sample(saved):
    np.testing.assert_array_equal(
        read(saved("Gain,20\n\n" + rows("10:00:{k:02},{i}"))), PARTS[:, 0]
    )


@pytest.mark.parametrize(("label", "last"), [("10:00:{k:02}", "Summe"), ("ok", "Total")])
def test_a_spreadsheets_total_is_not_a_sample(saved, label, last):
    with pytest.raises(ValueError, match=r"line 51.*total"):
        read(saved(rows(label + ",{i},{q}") + f"{last},2.5,7.0\n"))


def test_a_lone_ramp_is_read_with_a_note(saved):
    assert "not time" in notes(saved("time (s),CH1\n" + rows("{t},")))


@pytest.mark.parametrize("layout", ["{i} mV", "{i} V,{q} V", "{t},{i} V", "{i}V,{q}"])
def test_samples_with_units_are_not_passed_over_as_text(saved, layout):
    with pytest.raises(ValueError, match=r"no numbers|units"):
        read(saved(rows(layout)))


def test_rows_of_another_layout_are_not_dropped_in_silence(saved):
    path = saved(rows("{i}") + rows("{i},{q}") * 5)
    assert open_recording(path).length == 250 and "before line 51 were not read" in notes(path)


SETTINGS = {
    "TDS": [
        "Record Length,5.0e+01,",
        "Sample Interval,4.0e-03,",
        ",,",
        "Source,CH1,",
        "Yzero,0.0,",
    ],
    "DPO": ['"Record Length",50,"Points"', '"Sample Interval",4e-3,s', '"",,'],
}


def tektronix(model, channel):
    settings = SETTINGS[model] + [",,"] * 50
    return [
        f"{settings[k]},  {0.004 * k - 0.1:.6f},  {v}," for k, v in enumerate(PARTS[:, channel])
    ]


@pytest.mark.parametrize("model", SETTINGS)
def test_tektronix_has_its_settings_beside_the_samples(saved, model):
    path = saved("\r\n".join(tektronix(model, 0)), "F0000CH1.CSV")
    np.testing.assert_array_equal(read(path), PARTS[:, 0])
    assert open_recording(path).sample_rate == 250 and not notes(path)
    path = saved(
        "\n".join(map(",".join, zip(tektronix(model, 0), tektronix(model, 1), strict=True)))
    )
    np.testing.assert_array_equal(read(path, channel="2"), PARTS[:, 1])
    with pytest.raises(ValueError, match="--columns"):  # two signals, and not I and Q
        read(path)


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("complex matrix\n# rows: 50\n# columns: 1", rows(" ({i},{q})")),
        ("matrix\n# rows: 50\n# columns: 2", rows(" {i} {q}")),
        (
            "int16 matrix\n# ndims: 2\n 50 2",
            "".join(f" {v * 32768:.0f}\n" for v in PARTS.T.ravel()),
        ),
    ],
    ids=["complex", "real", "int16"],
)
@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.dat"])
def test_octaves_text_under_any_extension(saved, name, kind, body):
    text = f"# Created by Octave 8.4.0\n# name: x\n# type: {kind}\n{body}\n\n"
    np.testing.assert_array_equal(read(saved(text, name)), SAMPLES)
    path = saved(text + "# name: fs\n# type: scalar\n8000\n", name)
    assert open_recording(path).sample_rate == 8000

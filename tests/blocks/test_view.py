"""The channel view draws what the filter has found, whatever comes and however fast."""

import gc
import time
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import sparselms as sparse
from PyQt5 import QtCore, QtWidgets

import waveforms
from companion import python
from flowgraphs import finish, source, until
from signals import gaussian

APPLICATION = QtWidgets.QApplication.instance() or QtWidgets.QApplication(
    ["", "-platform", "offscreen"]
)


@pytest.fixture(autouse=True)
def no_windows_are_left():
    yield
    APPLICATION.closeAllWindows()
    gc.collect()  # here, and not in a flowgraph's thread during a later test


def connected(block, view, *inputs):
    graph = gr.top_block()
    for port, samples in enumerate(inputs):
        graph.connect(source(samples), (block, port))
    graph.connect(block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
    for port in ("taps", "status"):
        graph.msg_connect(block, port, view, port)
    return graph


def drawn(view):
    widget = view.widget()
    widget.show()
    APPLICATION.processEvents()
    widget.refresh()
    assert "could not be drawn" not in widget.warning.text()
    return widget


def watch(block, view, *inputs):
    graph = connected(block, view, *inputs)
    graph.start()
    finish(graph)
    return drawn(view)


def stems(widget, row=0):
    """Places and dB."""
    return [values[1::2] for values in widget.profile.lines[row].getData()]


def pdu(taps, sample):
    metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("sample"), pmt.from_uint64(sample))
    return pmt.cons(metadata, pmt.init_c32vector(len(taps), list(map(complex, taps))))


@pytest.fixture
def posted():
    """A view in a running flowgraph, and a function that posts to it and draws."""
    graph, view, idle = gr.top_block(), sparse.channel_view(), sparse.misalignment_c(1)
    graph.msg_connect(idle, "curve", view, "taps")
    graph.start()

    def post(port, message):
        for each in (message, message):  # when the second has left the queue, the first is kept
            view._post(pmt.intern(port), each)
        until(lambda: view.nmsgs(pmt.intern(port)) == 0)
        return drawn(view)

    yield view, post
    finish(graph, stop=True)


@pytest.mark.parametrize("rate", [None, 8e3])
@pytest.mark.parametrize("dtype", ["float32", "complex64"])
def test_the_four_plots(dtype, rate):
    x = gaussian(np.random.default_rng(0), 8000, dtype).astype(dtype)
    d = np.roll(x, 103) + 0.1 * np.roll(x, 111) + 0.01 * x[::-1]
    kind = sparse.auto_estimator_ff if dtype == "float32" else sparse.auto_estimator_cc
    estimator, view, unit = kind(15, delay=100, interval=500), sparse.channel_view(rate), rate or 1
    view.set(range_db=40)
    widget = watch(estimator, view, x, d)
    places, db = stems(widget)
    assert places * unit == pytest.approx([103, 111]) and db == pytest.approx([0, -20], abs=0.1)
    frequencies, db = widget.response.lines[0].getData()
    expected = 20 * np.log10(abs(1 + 0.1 * np.exp(-16j * np.pi * frequencies / unit)))
    assert db == pytest.approx(expected, abs=0.05)
    assert frequencies[[0, -1]] / unit == pytest.approx(
        [-0.5 * (dtype != "float32"), 0.5], abs=0.01
    )
    times, db = widget.cancellation.line.getData()
    assert times * unit == pytest.approx(range(500, 8001, 500))
    assert db[-1] == estimator.status()["cancellation_db"] == pytest.approx(40, abs=1)
    assert widget.waterfall.image.image[-1].argmax() == 3
    assert (
        widget.profile.plot.getAxis("bottom").labelText == f"Delay ({'ms' if rate else 'samples'})"
    )
    assert "2 active taps" in widget.heading.text() and widget.warning.isHidden()


def test_it_marks_the_paths_of_its_own_estimator():
    link = waveforms.multipath("psk2", [(20.4, 0, 0, 0), (41.7, -8, 2e-4, 0)], 30, 20_000, 0)
    x, d, view = link.x.astype("c8"), link.d.astype("c8"), sparse.channel_view(1e6)
    other, own = sparse.auto_estimator_cc(64), sparse.auto_estimator_cc(48, delay=10)
    graphs = connected(other, sparse.channel_view(), x, x), connected(own, view, x, d)
    for graph in graphs:
        graph.start()
        finish(graph)
    until(lambda: "2 paths" in drawn(view).heading.text())
    places, db = view.widget().profile.marks.getData()
    assert 1e6 * places == pytest.approx([20.4, 41.7], abs=0.02)
    assert db == pytest.approx([0, -8], abs=0.1)


def test_one_tap_in_65536_stays_in_sight_and_zoom_finds_it(posted):
    _, post = posted
    for sample, place in ((1000, 40_001), (2000, 40_001), (3000, 7)):
        widget = post("taps", pdu(np.arange(65536) == place, sample))
    image = widget.waterfall.image.image
    assert image.shape[1] <= widget.waterfall.pixels and (image.max(axis=1) > 200).all()
    assert image.argmax(axis=1)[[0, -1]] / image.shape[1] == pytest.approx([0.61, 0], abs=0.01)
    assert len(stems(widget)[0]) == 1
    widget.profile.plot.setXRange(0, 20, padding=0)
    widget.refresh()
    assert list(stems(widget)[0]) == [7]
    assert list(widget.waterfall.image.image[-1] > 200) == [True, False]  # 16 taps a column


def test_rows_and_feedback_taps_have_traces_of_their_own():
    x = np.ones(64, "complex64")
    taps = np.r_[np.eye(4, 8).ravel()]
    estimator = sparse.auto_estimator_cc(
        8, inputs=2, image=True, taps=taps, frozen=True, interval=64
    )
    widget = watch(estimator, sparse.channel_view(), x, x, x)
    assert [list(stems(widget, row)[0]) for row in range(4)] == [[0], [1], [2], [3]]
    assert "conj(x2)" in widget.legend.text() and "frozen" in widget.heading.text()
    equalizer = sparse.auto_equalizer_cc(
        4, sps=2, feedback_taps=3, taps=[0, 1, 0, 0, 0, 0, 0.5], frozen=True, interval=32
    )
    widget = watch(equalizer, sparse.channel_view(), x)
    assert [list(stems(widget, row)[0]) for row in range(2)] == [[1], [6]]
    assert list(widget.cancellation.line.getData()[0]) == [64]  # samples, not symbols


def test_a_flood_that_nobody_draws_is_thinned_and_its_warning_kept():
    x = gaussian(np.random.default_rng(0), 20_000, "complex64").astype("complex64")
    x[5000] = np.nan
    view = sparse.channel_view(title="<b>&amp;")
    graph = connected(estimator := sparse.lms_estimator_cc(8, interval=1), view, x, x)
    graph.msg_connect(estimator, "status", blocks.message_debug(), "store")  # so all are sent
    graph.start()
    finish(graph)
    _, _, status, warned, curve = view._take()
    samples = np.array(curve)[:, 0]
    assert status["sample"] == 20_000 and warned["sample"] == 5001 and "NaN" in warned["warning"]
    assert 256 <= len(curve) <= 512 and np.ptp(np.diff(samples)) <= 1 and samples[-1] > 19_900
    widget = drawn(view)
    assert widget.heading.text().startswith("<b>&amp;")
    assert widget.heading.textFormat() == widget.warning.textFormat() == QtCore.Qt.PlainText


def test_a_view_alone_is_spared_most_of_a_long_filters_messages():
    x = gaussian(np.random.default_rng(0), 4000, "complex64").astype("complex64")
    view = sparse.channel_view()
    graph = connected(sparse.lms_estimator_cc(4096, interval=10), view, x, x)
    start = time.monotonic()
    graph.start()
    finish(graph)
    *earlier, final = view._take()[-1]
    assert 1 <= len(earlier) <= 1 + 20 * (time.monotonic() - start) and final[0] == 4000


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_messages_are_survived(posted):
    _, post = posted
    for port in ("taps", "status"):
        for message in (pmt.from_long(3), pmt.cons(pmt.PMT_T, pmt.PMT_T), pmt.to_pmt({"a": [1]})):
            assert f"the {port} port got" in post(port, message).warning.text()
    for taps in ([np.nan, np.inf, 1], [0], [3e38, 3e38], [1e-44]):
        assert np.isfinite(stems(post("taps", pdu(taps, 0)))).all()
    status = {"sample": 12, "cancellation_db": float("nan"), "warning": "it is <i>hot"}
    assert post("status", pmt.to_pmt(status)).warning.text() == "Warning at sample 12: it is <i>hot"
    assert list(stems(post("taps", pmt.init_f32vector(3, [0, 0, 1])))[0]) == [2]


def test_a_widget_that_nobody_holds_lives_until_it_is_closed():
    widget = weakref.ref(drawn(sparse.channel_view()))
    gc.collect()
    widget().close()
    gc.collect()
    assert widget() is None


def test_bad_settings_change_nothing():
    view = sparse.channel_view(1e3)
    assert not any(view.try_set(*pair) for pair in (("sample_rate", 0), ("range_db", 1), ("x", 1)))
    assert drawn(view).response.plot.getAxis("bottom").labelText.endswith("Hz)")


def test_without_an_application_it_raises_and_does_not_abort(tmp_path):
    code = "from gnuradio import sparselms\ntry: sparselms.channel_view().widget()\n"
    assert "QApplication" in python(code + "except RuntimeError as error: print(error)", tmp_path)

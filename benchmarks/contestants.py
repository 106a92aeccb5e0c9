"""What speed.py times. A contestant takes a number of samples and returns the seconds they took."""

import ctypes
import ctypes.util
import importlib
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

import sparselms
from sparselms._filters.catalog import STEPPED
from waveforms import Array, gaussian, symbols

Contestant = Callable[[int], float]
PERIOD = 1 << 16
LONGEST = 1 << 25  # samples in a flowgraph's run
_FOLDER = tempfile.TemporaryDirectory()


def optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


@cache
def signals(dtype: str, kind: str = "white") -> tuple[Array, Array]:
    """One period of x and d: two paths at 30 dB SNR."""
    rng, is_complex = np.random.default_rng(0), np.dtype(dtype).kind == "c"
    x = symbols(rng, PERIOD, is_complex)
    if kind == "coloured":
        x = (x + np.roll(x, 1) + np.roll(x, 2)) / np.sqrt(3)
    d = 0.9 * np.roll(x, 2) + 0.3 * np.roll(x, 11) + 0.03 * gaussian(rng, PERIOD, is_complex)
    gain = {"silence": 0, "denormal": 1e-40}.get(kind, 1)
    return (gain * x).astype(dtype), (gain * d).astype(dtype)


@cache
def _file(dtype: str, stream: int) -> str:
    path = Path(_FOLDER.name) / f"{dtype}-{stream}"
    np.tile(signals(dtype)[stream], LONGEST // PERIOD).tofile(path)
    return str(path)


def _timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def settled(contestant: Contestant, taps: int) -> Contestant:
    """For one that keeps its filter from run to run, and is slow at first. Runs are of whole
    periods, so that the stream has no break."""
    warm_up = cache(lambda: contestant(PERIOD * (2 + 32 * taps // PERIOD)))

    def timed(count: int) -> float:
        warm_up()
        whole = PERIOD * max(count // PERIOD, 1)
        return contestant(whole) * count / whole

    return timed


def flowgraph(
    make: Callable[[], Any], dtype: str, streams: tuple[int, ...] = (0, 1), listen: bool = False
) -> Contestant:
    """Cached files in, a null sink out: the lightest stock blocks that carry a real signal."""

    def contestant(count: int) -> float:
        graph, block, size = gr.top_block(), make(), np.dtype(dtype).itemsize
        for port, stream in enumerate(streams):
            graph.connect(
                blocks.file_source(size, _file(dtype, stream), False, 0, count), (block, port)
            )
        graph.connect(block, blocks.null_sink(size))
        if listen:
            graph.msg_connect(block, "taps", blocks.message_debug(), "store")
        return _timed(graph.run)

    return contestant


def _in_pieces(
    work: Callable[[Array, Array], object], dtype: str, kind: str = "white"
) -> Contestant:
    x, d = signals(dtype, kind)
    at = 0

    def contestant(count: int) -> float:
        nonlocal at
        seconds = 0.0
        while count:
            part = slice(at, min(at + count, PERIOD))
            seconds += _timed(lambda: work(x[part], d[part]))  # noqa: B023
            count, at = count - (part.stop - at), part.stop % PERIOD
        return seconds

    return contestant


def kernel(
    algorithm: str, taps: int, dtype: str, kind: str = "white", **settings: Any
) -> Contestant:
    bare = _in_pieces(sparselms.Filter(algorithm, taps, dtype, **settings).process, dtype, kind)
    return bare if algorithm in STEPPED else settled(bare, taps)


def stock_equalizer(taps: int) -> Contestant:
    def make() -> Any:
        rule = digital.adaptive_algorithm_lms(digital.constellation_qpsk().base(), 0.1 / taps)
        return digital.linear_equalizer(taps, 1, rule.base(), True, [], "")

    return flowgraph(make, "complex64", (1,))


def gr_adapt(taps: int, dtype: str) -> Contestant | None:
    if not (adapt := optional("gnuradio.adapt")):
        return None
    block = adapt.lms_filter_cc if dtype == "complex64" else adapt.lms_filter_ff
    return flowgraph(lambda: block(True, taps, 0.1 / taps, 0, 1, True, False, False), dtype, (1, 0))


def padasip(taps: int) -> Contestant | None:
    if not (package := optional("padasip")):
        return None
    lms = package.filters.FilterLMS(taps, mu=0.1 / taps, w="zeros")
    return _in_pieces(
        lambda x, d: lms.run(
            d, np.lib.stride_tricks.sliding_window_view(np.pad(x, (taps - 1, 0)), taps)
        ),
        "float64",
    )


@cache
def _native() -> Any:
    path = Path(sparselms.__file__).parent.parent / "libspeed-native.so"
    if not path.exists():
        raise SystemExit(f"{path.name} is not built; run ./run test once")
    library = ctypes.CDLL(str(path))
    library.peak.restype = ctypes.c_double
    return library


def multiply_adds(count: int) -> float:
    """Its "samples" are thousands of float32 multiply-adds."""
    done: list[float] = []
    seconds = _timed(lambda: done.append(_native().peak(ctypes.c_long(10 * count))))
    return seconds * 1000 * count / done[0]


def liquid(taps: int) -> Contestant | None:
    if not (name := ctypes.util.find_library("liquid")):
        return None
    library = ctypes.CDLL(name)
    library.eqlms_cccf_create.restype = ctypes.c_void_p
    state = ctypes.c_void_p(library.eqlms_cccf_create(None, taps))
    steps = (ctypes.c_void_p * 3)(
        *(
            ctypes.cast(getattr(library, f"eqlms_cccf_{step}"), ctypes.c_void_p)
            for step in ("push", "execute", "step")
        )
    )
    return _in_pieces(
        lambda x, d: _native().liquid(steps, state, x.ctypes, d.ctypes, ctypes.c_long(len(x))),
        "complex64",
    )

"""What speed.py times: blocks in flowgraphs, on streams whose echo is known."""

import ctypes
import ctypes.util
import importlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import scipy.fft
import scipy.signal
from gnuradio import blocks, digital, gr
from gnuradio import filter as filters

import sparselms
import waveforms
from waveforms import Array, gaussian, power, symbols

PERIOD = 1 << 21
LONGEST = 4 * PERIOD  # samples in a run
CHECKED = 1 << 13
SNR_DB = 30


class Stream:
    """One period of x, d and the y that would be right, with files that repeat x and d."""

    def __init__(self, x: Array, d: Array, right: Array, dtype: str) -> None:
        self.x, self.d, self.right = (z.astype(dtype) for z in (x, d, right))
        self._folder = tempfile.TemporaryDirectory()
        for name in "xd":
            np.tile(getattr(self, name), 1 + LONGEST // PERIOD).tofile(self._path(name))

    def _path(self, name: str) -> str:
        return str(Path(self._folder.name) / name)

    def source(self, name: str, first: int, count: int) -> Any:
        """A cached file is the lightest stock source that carries a real signal."""
        count = count * len(getattr(self, name)) // PERIOD
        return blocks.file_source(self.x.itemsize, self._path(name), False, first, count)


def _circular(x: Array, taps: Array) -> Array:
    return np.asarray(scipy.fft.ifft(scipy.fft.fft(x) * scipy.fft.fft(taps, len(x))))


@lru_cache(8)
def echoes(
    taps: int,
    fault: str = "",
    dtype: str = "complex64",
    waveform: str = "psk2",
    snr_db: float = SNR_DB,
) -> Stream:
    """Six paths at unknown places: fractional ones, or whole for white input."""
    rng, is_complex = np.random.default_rng(taps), np.dtype(dtype).kind == "c"
    x = waveforms.WAVEFORMS[waveform](rng, PERIOD)
    if waveform == "white":
        h: Array = np.zeros(taps, complex)
        h[rng.choice(taps, 6, replace=False)] = 0.56 ** np.arange(6) * symbols(rng, 6)
    else:
        h = waveforms.paths(rng, taps, is_complex, 6)[0]
    echo = _circular(x, h) if is_complex else _circular(x.real, h.real).real
    noise = gaussian(rng, PERIOD, is_complex) * (power(echo) / 10 ** (snr_db / 10)) ** 0.5
    if fault == "dc":
        echo += 0.2
    elif fault == "carrier":
        echo *= np.exp(2j * np.pi * 200 * np.arange(PERIOD) / PERIOD)
    elif fault == "clock":  # 48 ppm
        x = scipy.signal.resample(x, PERIOD + 100)
    elif fault == "path":  # another appears halfway
        echo[PERIOD // 2 :] += (
            0.8 * _circular(x, waveforms.paths(rng, taps, most=1)[0])[PERIOD // 2 :]
        )
    return Stream(x if is_complex else x.real, echo + noise, echo, dtype)


@lru_cache(1)
def link() -> Stream:
    """QPSK through two paths, at one sample a symbol."""
    rng = np.random.default_rng(0)
    x = symbols(rng, PERIOD)
    d = 0.9 * x + 0.3 * np.roll(x, 3) + gaussian(rng, PERIOD) / 10 ** (SNR_DB / 20)
    return Stream(x, d, x, "complex64")


class Contestant(Protocol):
    def seconds(self, count: int) -> float: ...
    def error_db(self) -> float:
        """How far its output is from the right one, once settled."""


def _timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _db(y: Array, right: Array) -> float:
    with np.errstate(all="ignore"):
        return float(10 * np.log10(np.nan_to_num(power(y - right), nan=1e9) / power(right)))


@dataclass
class Block:
    """It takes `warm_up` samples to settle. Each run then goes on with the same block and
    stream, unless it must be `fresh` because it would see a break between runs."""

    make: Callable[[], Any]
    stream: Stream
    ports: str = "xd"
    warm_up: int = 1 << 17
    fresh: bool = False
    _block: Any = None
    _at: int = 0

    def run(self, count: int, sink: Any) -> float:
        if self.fresh or not self._block:
            self._block, self._at = self.make(), 0
        graph = gr.top_block()
        for port, name in enumerate(self.ports):
            graph.connect(self.stream.source(name, self._at, count), (self._block, port))
        graph.connect(self._block, sink)
        self._at = (self._at + count) % PERIOD
        return _timed(graph.run)

    def seconds(self, count: int) -> float:
        if not (self.fresh or self._block):
            self.run(self.warm_up, blocks.null_sink(self.stream.x.itemsize))
        return self.run(count, blocks.null_sink(self.stream.x.itemsize))

    def _outputs(self) -> tuple[Array, Array]:
        """The last few, and the right ones."""
        first, count = (0, self.warm_up) if self.fresh else (self._at, 2 * CHECKED)
        sink = blocks.vector_sink_c() if self.stream.x.itemsize == 8 else blocks.vector_sink_f()
        self.run(count, sink)
        y = np.array(sink.data())
        last = np.arange(len(y))[-min(CHECKED, count // 2) :]
        return y[last], self.stream.right[(first + last) % PERIOD]

    def error_db(self) -> float:
        return _db(*self._outputs())


class Equalizer(Block):
    def error_db(self) -> float:
        """A blind start may end at any delay and quarter turn."""
        y, sent = self._outputs()
        lags = scipy.signal.correlate(y, sent)
        top = int(np.argmax(abs(lags)))
        turn = 1j ** round(np.angle(lags[top]) / (np.pi / 2))
        lag = top - len(y) + 1
        return _db(y[lag:], turn * sent[: len(y) - lag])


def stock_equalizer(taps: int) -> Contestant:
    def make() -> Any:
        points = digital.constellation_qpsk()
        rule = digital.adaptive_algorithm_lms(points.base(), 0.1 / taps)
        return digital.linear_equalizer(taps, 1, rule.base(), True, [], "")

    return Reference(make, link(), "d", fresh=True)


class Reference(Block):
    """A stock block that is only timed."""

    def error_db(self) -> float:
        return np.nan


def fft_filter(taps: int) -> Contestant:
    block = filters.fft_filter_ccc(1, list(gaussian(np.random.default_rng(0), taps)))
    return Reference(lambda: block, echoes(taps), "x", warm_up=4 * taps)


def gr_adapt(name: str, taps: int) -> Contestant | None:
    try:
        adapt = importlib.import_module("gnuradio.adapt")
    except ImportError:
        return None
    least_squares = (taps, 0.01, 1 - 1 / max(1000, 16 * taps), 0, 1, True, False)
    arguments = {
        "lms": (True, taps, 0.1 / taps, 0, 1, True, False, False),
        "rls": (True, *least_squares),
    }.get(name, least_squares)
    make = getattr(adapt, f"{name}_filter_cc")
    warm_up = (128 if name == "lms" else 16) * taps
    return Block(
        lambda: make(*arguments), echoes(taps, waveform="white"), "dx", warm_up, fresh=True
    )


class Liquid:
    """liquid-dsp's eqlms, with no flowgraph. It is only timed."""

    def __init__(self, library: str, taps: int) -> None:
        path = Path(sparselms.__file__).parent.parent / "libspeed-native.so"
        if not path.exists():
            raise SystemExit(f"{path.name} is not built; run ./run test once")
        self._loop, peer = ctypes.CDLL(str(path)).liquid, ctypes.CDLL(library)
        peer.eqlms_cccf_create.restype = ctypes.c_void_p
        self._state = ctypes.c_void_p(peer.eqlms_cccf_create(None, taps))
        steps = (getattr(peer, f"eqlms_cccf_{step}") for step in ("push", "execute", "step"))
        self._steps = (ctypes.c_void_p * 3)(*(ctypes.cast(f, ctypes.c_void_p) for f in steps))
        self._stream = echoes(taps)

    def seconds(self, count: int) -> float:
        x, d, part = self._stream.x.ctypes, self._stream.d.ctypes, min(count, PERIOD)
        work = self._steps, self._state, x, d, ctypes.c_long(part)
        return _timed(lambda: self._loop(*work)) * count / part

    def error_db(self) -> float:
        return np.nan


def liquid(taps: int) -> Contestant | None:
    library = ctypes.util.find_library("liquid")
    return Liquid(library, taps) if library else None

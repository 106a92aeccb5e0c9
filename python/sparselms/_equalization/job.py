"""One run of the ``equalize`` command, from its inputs to its outputs."""

import contextlib
import dataclasses
import itertools
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _recordings
from .._base import options, output
from .._base.options import Array
from .._filters.adaptive import FilterWarning
from .._filters.equalizer import Equalizer
from . import bursts, constellations
from .false_matches import without_false
from .finder import LARGEST_OFFSET, MOST_NEEDED, Finder
from .front_end import FrontEnd

# The search is by so many symbols of the training; more are slower, and find weaker bursts.
_SEARCHES = (256, 2048)
_LONGEST_PACKET = 1 << 22  # symbols
_PIECE = 1 << 16  # symbols that are written at once
_MOST_KNOWN = 1 << 20  # symbols in a file of them


class Request(NamedTuple):
    received: Path
    reading: dict[str, str | None]
    sample_rate: float | None
    sps: float
    rrc: float | None
    training: Path
    pilots: Path | None
    constellation: str
    algorithm: str
    taps: int | None
    feedback_taps: int | None
    burst_length: int
    training_offset: int
    carrier: float | None
    track_dc: bool
    image: bool
    output: Path | None
    plot: Path | None


class Job:
    """Making one checks all that can be checked before the work."""

    def __init__(self, request: Request) -> None:
        self._request, self._inputs, self._alerts = request, list[Path](), list[str]()
        sps = options.within("--sps", request.sps, 1, 1024)
        if request.rrc is not None:
            options.within("--rrc", request.rrc, 0.01, 1)
        received = self._received = _recordings.open_recording(request.received, **request.reading)
        self.notes, self._late_notes = list(received.notes), list[str]()
        self._rate = received.sample_rate
        if request.sample_rate is not None:
            self._rate = options.positive("--sample-rate", request.sample_rate)
        self.source = FrontEnd(received, sps, request.rrc, self._carrier(), request.track_dc)
        is_complex = self.source.is_complex
        if request.image and not (received.is_complex and request.carrier is None):
            raise ValueError(
                "--image needs I and Q at baseband: a complex recording, and no --carrier"
            )

        given = self._read_symbols(request.training)
        training, self._points, notes = constellations.match(
            given, self._read_points(request.constellation)
        )
        pilots: Array = np.zeros(0)
        if request.pilots:
            pilots = self._read_symbols(request.pilots)
            if not (np.isfinite(pilots).all() and pilots.any()):
                raise ValueError(
                    f"the pilots in {request.pilots} must be finite, and not all zeros"
                )
            pilots = pilots / np.abs(given).max() * np.abs(training).max()
        self.notes += notes
        if not is_complex:
            if max(np.abs(z.imag).max(initial=0) for z in (training, pilots, self._points)) > 1e-6:
                raise ValueError(
                    f"{request.received} is real, but the symbols are complex; give --carrier if "
                    "it is at passband, or check its format"
                )
            training, pilots, self._points = training.real, pilots.real, self._points.real
        self._training = training
        if head := request.training_offset:
            options.within("--training-offset", head, 0, _MOST_KNOWN)
            if not head + len(training) <= request.burst_length <= _LONGEST_PACKET:
                raise ValueError(
                    f"--training-offset needs a --burst-length from {head + len(training)}, which "
                    f"is the training's end, to {_LONGEST_PACKET:,}"
                )
        # A long training can afford more taps, and is sent because the channel needs them.
        span = min(max(len(training) // 8, 16), 128)
        taps = max(span // 4, 16) * self.source.sps if request.taps is None else request.taps
        self._feedback = span if request.feedback_taps is None else request.feedback_taps
        self._forward = taps
        self._equalizer = Equalizer(
            request.algorithm,
            taps,
            np.complex64 if is_complex else np.float32,
            sps=self.source.sps,
            feedback_taps=self._feedback,
            decision_delay=max(taps, 0) // (2 * self.source.sps),
            constellation=self._points,
            training=training,
            pilots=pilots if len(pilots) else None,
            burst_length=request.burst_length,
            track_clock=self.source.sps > 1,
            track_dc=request.track_dc,
            **({"image": True} if request.image else {}),
        )

        writer = self._writer(1)
        outputs = (writer.files if writer else []) + ([request.plot] if request.plot else [])
        output.check_outputs(outputs, received.files + self._inputs)
        if request.plot:
            from .._base import plots

            plots.check_name(request.plot)

    def _carrier(self) -> float | None:
        """In cycles a sample."""
        hertz = self._request.carrier
        if hertz is None:
            return None
        if not self._rate:
            raise ValueError(
                f"--carrier is in Hz, and {self._request.received} states no rate; give "
                "--sample-rate"
            )
        # A real recording holds each frequency twice, and the signal must not meet its mirror.
        room = 0 if self._received.is_complex else self._rate / self._request.sps / 2
        if not room <= abs(hertz) <= self._rate / 2 - room:
            raise ValueError(
                f"--carrier must be {room:g} to {self._rate / 2 - room:g} Hz from zero at this "
                f"sample rate and --sps, not {hertz:g}"
            )
        return hertz / self._rate

    def _read_symbols(self, path: Path) -> Array:
        recording = _recordings.open_recording(path)
        if recording.length > _MOST_KNOWN:
            raise ValueError(
                f"{path} has {recording.length:,} symbols; at most {_MOST_KNOWN:,} fit"
            )
        self._inputs += recording.files
        self.notes += recording.notes
        return recording.read(0, recording.length)

    def _read_points(self, name: str) -> Array:
        if (points := constellations.by_name(name)) is not None:
            return points
        if not Path(name).is_file():
            raise ValueError(
                f"unknown constellation {name!r}; give a file of points, or one of "
                f"{constellations.NAMES}"
            )
        points = np.unique(self._read_symbols(Path(name)))
        if not (2 <= len(points) <= constellations.MOST_POINTS and np.isfinite(points).all()):
            raise ValueError(f"{name} must hold 2 to {constellations.MOST_POINTS} finite points")
        return constellations.unit(points)

    def _writer(self, length: int) -> _recordings.Writer | None:
        """Integer formats get room for four times the symbols' usual amplitude."""
        if not self._request.output:
            return None
        is_complex = self.source.is_complex
        like = dataclasses.replace(
            self._received, length=length, encoding=None, format="cf32" if is_complex else "f32"
        )
        rate = self._rate and self._rate / self._request.sps
        return _recordings.Writer(
            self._request.output, like, is_complex, rate, full_scale=4, name="symbols"
        )

    def _find(self, progress: Callable[[int], object]) -> list[float]:
        training, source = self._training, self.source
        for count in sorted({min(count, len(training)) for count in _SEARCHES}):
            finder, matches, best = Finder(training, count, self._points, source), [], 0.0
            for match in finder.peaks(progress):
                best = max(best, match.share)
                if match.share > finder.needed:
                    matches.append(match)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FilterWarning)  # the run itself gives them
                kept = without_false(
                    matches, finder.needed, training[:count], self._equalizer, source
                )
            if not kept:
                continue
            if finder.needed == MOST_NEEDED:
                self._alerts.append("the training is so short that other symbols may match it")
            if false := sorted(set(matches) - set(kept)):
                self._late_notes.append(
                    f"{len(false)} weaker match(es) with the training were taken for payload or "
                    f"noise, the first at sample {round(false[0].place * source.step)}"
                )
            return [match.place for match in kept]
        hint = "Check --sps, the format and the training's symbols"
        if source.is_complex:
            hint += f", and that the carrier is within {LARGEST_OFFSET:.0%} of the symbol rate"
            mirror = Finder(training.conj(), _SEARCHES[0], self._points, source)
            if any(match.share > mirror.needed for match in mirror.peaks()):
                hint = "Its conjugate is there, so I and Q are swapped in one of the files"
        lack = "but no equalizer trains on it" if matches else f"and {finder.needed:.0%} is needed"
        raise ValueError(
            f"the training sequence was not found in {self._request.received}: the best match "
            f"explains {best:.0%} of the power, {lack}. {hint}"
        )

    def run(self, progress: Callable[[int], object] = int) -> dict[str, Any]:
        """``progress`` hears how many more samples are done, in each of two passes."""
        request, sps = self._request, self.source.sps
        places, receiver = self._find(progress), bursts.Receiver(self._equalizer, self.source)
        with contextlib.ExitStack() as stack:
            # A file's header needs the count of symbols, which the symbol clock decides.
            folder = request.output and request.output.parent
            spool = stack.enter_context(tempfile.TemporaryFile(dir=folder))
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("always", FilterWarning)

            def write(symbols: Array) -> None:
                if request.output:
                    spool.write(symbols.tobytes())
                progress(len(symbols) * sps)

            head = request.training_offset
            found = (
                receiver.run_packets(places, head, write) if head else receiver.run(places, write)
            )
            firsts = [0, *itertools.accumulate(burst.length for burst in found)]
            if writer := self._writer(firsts[-1]):
                spool.seek(0)
                with writer.open() as save:
                    while piece := spool.read(_PIECE * self._equalizer.dtype.itemsize):
                        save(np.frombuffer(piece, self._equalizer.dtype))

        meters = [burst.meter for burst in found]
        rows = [
            {"sample": round(burst.start * self.source.step), "first_symbol": first}
            | burst.meter.summary()
            for burst, first in zip(found, firsts, strict=False)
        ]
        alerts = self._alerts + list(dict.fromkeys(str(warning.message) for warning in caught))
        if self.source.had_bad_samples:
            alerts.append("NaN or infinite samples were taken as zeros")
        if writer and writer.clipped:
            alerts.append(f"{writer.clipped} values were clipped in {writer.path}")
        if unlocked := sum(not row["locked"] for row in rows):
            alerts.append(
                f"{unlocked} of {len(rows)} bursts had no lock; check --constellation, or try "
                "more --taps and --feedback-taps"
            )
        if slipped := sum(m.lost_lock and r["locked"] for m, r in zip(meters, rows, strict=True)):
            alerts.append(
                f"{slipped} of {len(rows)} bursts lost their lock for a while; the symbols after "
                "that may be shifted, or rotated by a symmetry of the constellation"
            )
        if request.plot:
            from .plot import draw

            taps = receiver.taps.ravel()  # with --image, the conjugate's lie between the two
            forward, feedback = taps[: self._forward], taps[len(taps) - self._feedback :]
            title = request.received.name
            draw(receiver.shown, self._points, forward, feedback, sps, title, request.plot)
        return {
            "algorithm": request.algorithm,
            "num_taps": self._forward,
            "feedback_taps": self._feedback,
            "symbol_rate": self._rate and self._rate / request.sps,
            "bursts": rows,
            "notes": self.notes + self._late_notes,
            "warnings": alerts,
        }

"""Scenes for an estimator between two radios: DC, carrier, clock, lag and lost samples."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

import waveforms
from waveforms import Array, convolve, gaussian

from .estimators import changed, paths
from .trials import Bench, Echo, Errors, Scene, single

RATE = 1e6


def turning(
    name: str, offset: Any, rng: Generator, wander: float = 0, count: int = 40_000, **fields: Any
) -> Echo:
    """`offset` is in cycles a sample, and `wander` is the phase's step in radians."""
    own = paths(name, 64, 40, count, rng, settings={"track_carrier": True}, **fields)
    phase = np.cumsum(2 * np.pi * offset + wander * rng.normal(size=count))
    return replace(own, echo=own.echo * np.exp(1j * phase))


def late_offset(rng: Generator) -> Echo:
    offset = np.repeat([0, 2e-3], [60_000, 20_000])
    fields: dict[str, Any] = {"algorithm": "rl1", "event": 60_000, "scored": slice(70_000, None)}
    return turning("psk2", offset, rng, count=80_000, **fields)


def bursts_with_own_phases(rng: Generator) -> Echo:
    """Scored in the later bursts, once the delay line is full."""
    time, taps = np.arange(30 * 1500), waveforms.paths(rng, 32)[0]
    x = waveforms.psk(2, rng, len(time)) * (time % 1500 < 300)
    cycles = 1e-3 * time + rng.random(30)[time // 1500]
    echo, noise = convolve(x, taps) * np.exp(2j * np.pi * cycles), 0.01 * gaussian(rng, len(x))
    scored = (time > 20_000) & (time % 1500 > 60) & (time % 1500 < 300)
    return Echo(32, x, echo, noise, "rls", {"track_carrier": True}, scored, None, 1)


def unrelated_start(rng: Generator) -> Echo:
    own = turning("psk10", 0, rng, count=30_000, algorithm="rls", event=10_000)
    own.rest[:10_000] += waveforms.psk(10, rng, 10_000) - own.echo[:10_000]
    return replace(own, scored=slice(22_000, None))


def turning_through_a_jam(rng: Generator) -> Echo:
    own = turning("psk2", 1e-3, rng, algorithm="lms", event=25_000, scored=slice(26_000, 30_000))
    own.rest[20_000:25_000] += 10 * gaussian(rng, 5000)
    return own


def drifting(
    name: str, n: int, snr_db: float, ppm: Any, count: int, rng: Generator, **fields: Any
) -> Echo:
    x, echo, noise = waveforms.two_clocks(name, n, snr_db, count, ppm, seed=rng)
    settings, scored = {"track_clock": True}, slice(2 * count // 3, None)
    return Echo(n, x, echo, noise, settings=settings, scored=scored, **fields)


def drift_and_offset(rng: Generator) -> Echo:
    own = drifting("psk2", 32, 40, -400, 60_000, rng, algorithm="block_ls")
    echo = own.echo * np.exp(2e-3j * np.pi * np.arange(60_000)) + 0.1
    return replace(
        own, echo=echo, settings=own.settings | {"track_carrier": True, "track_dc": True}
    )


def steady_clocks(name: str, rng: Generator, doppler: float = 0) -> Echo:
    return paths(name, 64, 50, 50_000, rng, doppler=doppler, settings={"track_clock": True})


def new_channel_steady_clocks(rng: Generator) -> Echo:
    own = replace(steady_clocks("psk2", rng), algorithm="rls")
    return changed(own, np.roll(own.echo, 1), int(rng.integers(3000, 12_000)), 15_000)


def offset_in_d(name: str, step: float, rng: Generator, **fields: Any) -> Echo:
    own = paths(name, 64, 50, 30_000, rng, settings={"track_dc": True}, reference=1, **fields)
    return replace(own, echo=own.echo + np.repeat([0.3, 0.3 + step], [10_000, 20_000]))


@dataclass
class InFlowgraph:
    """For what only the blocks do. `times` are rx_time tags on d: a place, and a sample count."""

    trial: Echo
    times: list[tuple[int, int]] = field(default_factory=list)

    def run(self, bench: Bench) -> Errors:
        import pmt
        from gnuradio import blocks, gr, sparselms

        own, tags = self.trial, []
        for place, count in self.times:
            time = pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(count / RATE))
            for key, value in ("rx_time", time), ("rx_rate", pmt.from_double(RATE)):
                tags.append(gr.python_to_tag((place, pmt.intern(key), value, pmt.PMT_NIL)))
        make = getattr(sparselms, f"{bench.choose(own.algorithm)}_estimator_cc")
        graph, block = gr.top_block(), make(own.num_taps, **own.settings)
        block.set_log_level("error")  # its warnings would break into the table
        sink, d = blocks.vector_sink_c(), single(bench.gain * (own.echo + own.rest))
        graph.connect(blocks.vector_source_c(single(own.x).tolist()), (block, 0), sink)
        graph.connect(blocks.vector_source_c(d.tolist(), tags=tags), (block, 1))
        with bench.timing(len(d)):
            graph.run()
        y: Array = np.array(sink.data()) / bench.gain
        return own.errors(np.pad(y, (0, len(d) - len(y))))


def overflow(
    name: str, lost: int, error: int, rng: Generator, retuned: bool = False
) -> InFlowgraph:
    """The tag's count is off by `error`. A retune changes the channel as well."""
    own = paths(name, 64, 30, 30_000 + lost, rng, algorithm="rl1")
    if retuned:
        own = changed(own, convolve(own.x, waveforms.paths(rng, 64)[0]), 15_000, 0)
    echo, rest = (np.delete(z, np.s_[15_000 : 15_000 + lost]) for z in (own.echo, own.rest))
    scored = slice(25_000, None) if retuned else slice(15_100, 16_000)
    own = replace(own, echo=echo, rest=rest, event=15_000, scored=scored)
    return InFlowgraph(own, [(0, 0), (15_000, 15_000 + lost + error)])


def overflow_while_fading(rng: Generator) -> InFlowgraph:
    own = paths("psk4", 64, 50, 20_700, rng, doppler=1e-5, event=None, scored=slice(15_000, 15_500))
    echo, rest = (np.delete(z, np.s_[15_000:15_010]) for z in (own.echo, own.rest))
    return InFlowgraph(replace(own, echo=echo, rest=rest), [(0, 0), (15_000, 15_010)])


def unknown_lag(offset: float, rng: Generator) -> InFlowgraph:
    x, settings = waveforms.psk(2, rng, 50_000), {"delay_search": 4096, "track_carrier": True}
    echo = np.roll(x, 3000) * np.exp(2j * np.pi * offset * np.arange(len(x)))
    return InFlowgraph(Echo(32, x, echo, 0.03 * gaussian(rng, len(x)), "rl1", settings))


def scenes() -> Iterator[Scene]:
    for name, algorithm, offset in (
        ("psk4", "auto", -3e-3),
        ("fm", "rls", 1e-6),
        ("fm", "lms", 0),
        ("bursts", "block_ls", 1e-3),
        ("chirps", "rls", 0),
        ("sweep", "auto", 0),
    ):
        make = partial(turning, name, offset, algorithm=algorithm)
        yield Scene(f"carrier/{name}, {offset:g}, {algorithm}", -30, make, 8)
    yield Scene(
        "carrier/phase noise", -33, partial(turning, "psk2", 0, wander=2e-3, algorithm="rls"), 8
    )
    walk = partial(turning, "psk2", 0, wander=1e-3, algorithm="block_ls", count=20_000)
    yield Scene("carrier/phase noise, block_ls", -35, walk)
    yield Scene("carrier/late offset", -35, late_offset, 8)
    yield Scene("carrier/bursts with own phases", -37, bursts_with_own_phases, 8)
    yield Scene("carrier/unrelated start", -40, unrelated_start)
    yield Scene("carrier/through a jam", -30, turning_through_a_jam)
    for ppm in -500, -2, 20:
        yield Scene(f"clock/{ppm} ppm", -50, partial(drifting, "psk2", 64, 50, ppm, 120_000), 8)
    yield Scene("clock/fm", -40, partial(drifting, "fm", 64, 40, 250, 100_000), 8)
    yield Scene("clock/5 dB SNR", -15, partial(drifting, "psk8", 64, 5, 250, 100_000), 8)
    yield Scene("clock/bursts", -30, partial(drifting, "bursts", 64, 30, 250, 100_000), 8)
    yield Scene("clock/4096 taps", -30, partial(drifting, "psk2", 4096, 30, 250, 100_000), 8)
    jump = np.repeat([20, -80], [50_000, 101_000])
    yield Scene("clock/jump", -40, partial(drifting, "psk2", 64, 40, jump, 150_000), 24)
    yield Scene("clock/with carrier and dc", -40, drift_and_offset, 8)
    yield Scene("clock/steady, fading", -40, partial(steady_clocks, "psk4", doppler=1e-5), 8)
    yield Scene("clock/steady, three tones", -50, partial(steady_clocks, "tones"), 8)
    yield Scene("clock/steady, new channel", -50, new_channel_steady_clocks)
    yield Scene("dc/tone", -45, partial(offset_in_d, "tone", 0))
    yield Scene("dc/psk8", -50, partial(offset_in_d, "psk8", 0))
    yield Scene(
        "dc/step, lms", -25, partial(offset_in_d, "psk2", -20, algorithm="lms", event=10_000)
    )
    yield Scene("lag/unknown", -30, partial(unknown_lag, 0), 6)
    yield Scene("lag/with a carrier offset", -30, partial(unknown_lag, 2e-3), 6)
    yield Scene("overflow/while fading", -45, overflow_while_fading, 8)
    yield Scene("overflow/fm", -25, partial(overflow, "fm", 700, 0), 6)
    yield Scene("overflow/tag off by one", -25, partial(overflow, "white", 700, 1), 6)
    yield Scene("overflow/at a retune", -25, partial(overflow, "white", 700, 0, retuned=True), 6)
    yield Scene("overflow/clock step only", -25, partial(overflow, "fm", 0, 5), 6)

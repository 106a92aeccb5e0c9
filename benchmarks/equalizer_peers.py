"""What the equalizers are held against: textbook RLS and the stock blocks, tuned to each link."""

import itertools
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from scipy.linalg import blas

from links import Link, Score
from waveforms import Array, power

FORGETTING = (1, 0.9997, 0.999, 0.997, 0.99, 0.98, 0.95)
PRIORS = (0.003, 0.03, 0.3, 3, 100)  # P at first; the main tap's is always the largest
BANDWIDTHS = (0, 0.002, 0.006, 0.02, 0.05, 0.12)
STEPS = (0.03, 0.06, 0.125, 0.25, 0.5, 1)  # over the number of taps


def rls(link: Link, x: Array, forgetting: float, prior: float, bandwidth: float) -> Array:
    """A DFE with a second-order phase loop ahead of it, after Stojanovic, Catipovic and Proakis."""
    forward, sps = link.forward, link.sps
    known = np.zeros(len(link.sent), bool)
    for start in link.starts:
        known[start : start + link.training] = True
    if link.pilots is not None:
        known[link.training :] |= np.resize(link.pilots != 0, len(known) - link.training)
    padded = np.pad(x.astype(complex) / np.sqrt(power(x)), forward + sps)
    windows = np.lib.stride_tricks.sliding_window_view(padded, forward)[:, ::-1]
    taps, u = np.zeros((2, forward + link.feedback), complex)
    variances = np.full(len(taps), prior, complex)
    variances[(link.delay + 1) * sps - 1] = PRIORS[-1]
    matrix = np.asfortranarray(np.diag(variances))  # only its upper half is kept
    soft, phase, frequency = np.zeros(len(known), complex), 0.0, 0.0
    for t, sent in enumerate(link.sent):
        u[:forward] = windows[(t + link.delay + 2) * sps] * np.exp(1j * phase)
        ahead = taps[:forward] @ u[:forward]
        y = soft[t] = ahead + taps[forward:] @ u[forward:]
        symbol = sent if known[t] else link.points[np.abs(link.points - y).argmin()]
        gain = blas.zhemv(1, matrix, u.conj())
        weight = 1 / (forgetting + (u @ gain).real)
        taps += weight * (symbol - y) * gain
        matrix = blas.zher(-weight, gain, a=matrix, overwrite_a=True)
        if forgetting < 1:
            matrix *= 1 / forgetting
        miss = ((symbol - y) * ahead.conjugate()).imag
        frequency += bandwidth**2 * miss
        phase += frequency + 2**0.5 * bandwidth * miss
        u[forward:] = np.r_[symbol, u[forward:]][:-1]
    return soft


def rls_score(link: Link, *tuning: float) -> Score:
    with np.errstate(all="ignore"):
        return link.score(np.array([rls(link, x, *tuning) for x in link.bursts]))


def tuned_rls(link: Link) -> Score:
    """The best SNR that a search along each setting finds, from two starts."""
    axes = [FORGETTING, PRIORS, BANDWIDTHS if np.iscomplexobj(link.points) else (0,)]
    score = cache(lambda *tuning: rls_score(link, *tuning))
    found = []
    for best in (0.999, 3, axes[2][len(axes[2]) // 2]), (0.997, 0.03, axes[2][-1]):
        for k in (2, 1, 0, 2, 1, 0):
            tried = [(*best[:k], value, *best[k + 1 :]) for value in axes[k]]
            best = max(tried, key=lambda tuning: score(*tuning))  # type: ignore[assignment]
        found.append(score(*best))
    return max(found)


def through(block: Any, x: Array, tags: Iterable[int] = ()) -> Array:
    marks = [gr.python_to_tag((int(k), pmt.intern("start"), pmt.PMT_T, pmt.PMT_NIL)) for k in tags]
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(x.astype("c8"), tags=marks), block, sink)
    graph.run()
    return np.array(sink.data())


def constellation(points: Array) -> Any:
    as_given = digital.constellation.NO_NORMALIZATION
    return digital.constellation_calcdist(points + 0j, [], 4, 1, as_given).base()


def _at_rest(link: Link, x: Array) -> Array:
    """At unit power and with no carrier offset, which all of the sent symbols show."""
    size = 16 * len(link.sent)
    line = np.abs(np.fft.fft(x[:: link.sps][: len(link.sent)] * link.sent.conj(), size))
    offset = np.fft.fftfreq(size, link.sps)[line.argmax()]
    return np.asarray(x * np.exp(-2j * np.pi * offset * np.arange(len(x))) / np.sqrt(power(x)))


def tuned_stock(link: Link) -> Score:
    """The better of the linear equalizer and the DFE, with LMS or NLMS, at the best step. They
    have no phase loop, so the carrier offset is taken out for them."""
    points, known = constellation(link.points), link.sent[: link.training] + 0j
    bursts, tags = [_at_rest(link, x) for x in link.bursts], np.add(link.starts, link.delay)

    def score(rule: Callable[..., Any], step: float, feedback: int) -> Score:
        def make() -> Any:
            size = link.forward + feedback if rule is digital.adaptive_algorithm_lms else 1
            rest = link.sps, rule(points, step / size).base(), True, known, "start"
            if feedback:
                return digital.decision_feedback_equalizer(link.forward, feedback, *rest)
            return digital.linear_equalizer(link.forward, *rest)

        soft = np.array([through(make(), x, tags * link.sps) for x in bursts])
        return link.score(soft[:, link.delay :][:, : len(link.sent)])

    rules = digital.adaptive_algorithm_lms, digital.adaptive_algorithm_nlms
    return max(itertools.starmap(score, itertools.product(rules, STEPS, {0, link.feedback})))


def stock_cma(x: Array, num_taps: int, sps: int, step: float) -> Array:
    """From a single tap in the middle."""
    rule = digital.adaptive_algorithm_cma(constellation(np.array([1, -1])), step, 1).base()
    block = digital.linear_equalizer(num_taps, sps, rule, True, [], "")
    block.set_taps(np.eye(num_taps, dtype=complex)[num_taps // 2])
    return through(block, x)

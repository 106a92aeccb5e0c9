"""Inputs that break other adaptive filters, through Filter. Limits are the field's own."""

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import sparselms
import waveforms
from marks import (
    SINGLE,
    both_types,
    every_algorithm,
    every_algorithm_and_step,
    every_other,
    every_stepped_algorithm,
    taken,
)
from signals import (
    db,
    field_channel,
    field_pair,
    gaussian,
    misalignment,
    power,
    settled,
    speech,
    symbols,
    through,
)
from sparselms import Filter, FilterWarning
from sparselms._filters.catalog import TABLE

# NLMS at mu = 0.5 leaves a third of the noise on the taps: -34.8 dB.
CONVERGED = -30


@every_algorithm_and_step
@pytest.mark.parametrize("basis", ["time", "dct", "dft", "matrix"])
def test_taps_are_neither_conjugated_nor_reversed(algorithm, step, basis):
    x, d, h = field_pair(5000)
    if basis == "matrix":
        basis = scipy.stats.unitary_group.rvs(32, random_state=0)
    f = Filter(algorithm, 32, **taken(algorithm, basis=basis, **step))
    f.process(x, d)
    assert misalignment(f.taps, h) < CONVERGED


@every_other(("algorithm", "dtype", "n"), TABLE, SINGLE, [1, 2, 300, 4096])
def test_defaults_converge_at_any_length_and_scale(algorithm, dtype, n):
    rng, n = np.random.default_rng(n), min(n, 512) if algorithm == "rls" else n
    h = 1e3 * sparselms.channels.random_taps(n, min(n, 3), dtype=dtype, seed=n)
    x = symbols(rng, 2000 + 16 * n, dtype)
    f = Filter(algorithm, n, dtype)
    x, d = 1e-5 * x, 1e-5 * through(h, x, rng, dtype)
    f.process(x[:-1000], d[:-1000])
    assert settled(f, x[-1000:], d[-1000:], h) < CONVERGED


@every_algorithm_and_step
@pytest.mark.parametrize(("dtype", "zeros"), [("float32", 1_000_000), ("complex64", 20)])
def test_silence_leaves_the_taps_alone(algorithm, dtype, step, zeros):
    rng = np.random.default_rng(3)
    h, x = field_channel(dtype), symbols(rng, 60_000, dtype)
    noise = through(h, 0 * x, rng, dtype)
    results = []
    for gap in (0, zeros):
        padded = np.insert(x, 40_000, np.zeros(gap))
        d = np.convolve(padded, h)[: len(padded)] + np.insert(noise, 40_000, np.zeros(gap))
        f = Filter(algorithm, 32, dtype, **step)
        resume = 40_000 + gap
        assert np.isfinite(f.process(padded[:resume], d[:resume])).all()
        assert misalignment(f.taps, h) < CONVERGED
        results.append(settled(f, padded[resume:], d[resume:], h))
    assert results[1] < results[0] + 1


@every_algorithm
@both_types
@pytest.mark.parametrize("noisy", [False, True])
def test_zeros_first(algorithm, dtype, noisy):
    x, d, h = field_pair(3000, dtype)
    f = Filter(algorithm, 32, dtype)
    noise = 0.03 * gaussian(np.random.default_rng(0), 10_000, dtype) * noisy
    assert np.isfinite(f.process(np.r_[np.zeros(10_000), x], np.r_[noise, d])).all()
    assert misalignment(f.taps, h) < CONVERGED


@every_algorithm_and_step
@both_types
def test_a_fade_neither_inflates_nor_erases_the_taps(algorithm, dtype, step):
    rng = np.random.default_rng(4)
    h, x = field_channel(dtype), symbols(rng, 60_000, dtype)
    x[10_000:] *= 1e-5
    f = Filter(algorithm, 32, dtype, **step)
    f.process(x, through(h, x, rng, dtype))
    assert misalignment(f.taps, h) < CONVERGED


@every_algorithm_and_step
@both_types
def test_scale_does_not_matter(algorithm, dtype, step):
    """In a rare draw, rounding tips which of auto's rivals leads, by 2 dB. So it gets three."""
    spreads = []
    for seed in range(3 if algorithm == "auto" else 1):
        x, d, h = field_pair(40_000, dtype, seed)
        results = []
        for a, b in [(1, 1), (1e-4, 1e-4), (32768, 32768), (1, 1e-3)]:
            f = Filter(algorithm, 32, dtype, **step)
            f.process(x[:5000] * a, d[:5000] * b)
            results.append(settled(f, x[5000:] * a, d[5000:] * b, h * b / a))
        assert max(results) < CONVERGED
        spreads.append(np.ptp(results))
    assert np.median(spreads) < 1


@every_algorithm
@both_types
@pytest.mark.parametrize("stream", [0, 1])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("basis", ["time", "dct"])
def test_one_bad_sample(algorithm, dtype, stream, value, basis):
    *streams, h = field_pair(4000, dtype)
    streams[stream][3000] = value
    f = Filter(algorithm, 32, dtype, **taken(algorithm, basis=basis))
    with pytest.warns(FilterWarning, match="NaN or infinite"):
        y, e = f.process(*streams)
    assert np.isfinite(y).all() and np.isfinite(e).all()
    assert db(power(e[3032:3096])) < -26  # the noise is at -30
    assert misalignment(f.taps, h) < CONVERGED
    assert f.status["bad_samples"] == 1


@every_stepped_algorithm
@both_types
@pytest.mark.parametrize("mu", [0.2, 1e6])
def test_divergence_is_reported_once_with_a_cure(algorithm, dtype, mu):
    x, d, h = field_pair(30_000, dtype)
    f = Filter(algorithm, 32, dtype, step="fixed", mu=mu)
    with pytest.warns(FilterWarning, match="mu is too large.*is stable") as caught:
        outputs = [f.process(x[k : k + 1000], d[k : k + 1000]) for k in range(0, 20_000, 1000)]
    assert len(caught) == 1
    assert np.isfinite(outputs).all()
    assert f.status["diverged"]
    f.set(mu=f.status["stable_mu"])
    f.process(x[20_000:], d[20_000:])
    assert misalignment(f.taps, h) < CONVERGED
    assert not f.status["diverged"]


@every_algorithm
@both_types
def test_denormals_never_arise_and_the_callers_mode_stays(algorithm, dtype):
    x, d, _ = field_pair(30_000, dtype)
    decay = np.exp(-np.arange(len(x)) / 250)
    f = Filter(algorithm, 32, dtype, taps=np.full(32, 1e-40))
    y, _ = f.process(x * decay, d * decay)
    for values in (y.view("float32"), f.taps.view("float32")):
        assert np.isfinite(values).all()
        assert not np.any((values != 0) & (np.abs(values) < np.finfo("float32").tiny))
    assert np.float32(1e-38) / np.float32(8) > 0


@every_algorithm
@every_other(
    ("dtype", "settings"),
    ["float32", "float64", "complex128", "complex64"],
    [
        {},
        {"step": "variable", "delay": 2},
        {"step": "fixed", "basis": "dct"},
        {"basis": "dft", "track_dc": True},
    ],
)
def test_chunks_do_not_matter(algorithm, dtype, settings):
    x, d, _ = field_pair(2500, dtype)
    x[1000:1050] = 0
    settings = taken(algorithm, **settings)
    results = []
    for chunk in (1, 7, 8192):
        f = Filter(algorithm, 32, dtype, **settings)
        parts = [f.process(x[k : k + chunk], d[k : k + chunk]) for k in range(0, len(x), chunk)]
        results.append(np.r_[np.hstack(parts).ravel(), f.taps].tobytes())
    assert results[0] == results[1] == results[2]


@every_algorithm
def test_bulk_delay(algorithm):
    x, d, h = field_pair(12_000)
    f = Filter(algorithm, 64, delay=5000)
    f.process(x, np.r_[np.zeros(5000), d[:-5000]])
    assert misalignment(f.taps, h) < CONVERGED


@every_algorithm
@both_types
def test_dc_is_tracked_when_asked(algorithm, dtype):
    x, d, _ = field_pair(20_000, dtype)
    f = Filter(algorithm, 32, dtype, track_dc=True)
    _, e = f.process(x, d + 0.2)
    _, clean = Filter(algorithm, 32, dtype).process(x, d)
    assert db(power(e[10_000:]) / power(clean[10_000:])) < 0.2
    assert f.status["dc_real"] == pytest.approx(0.2, abs=0.005)


def oversampled_ofdm(rng):
    spectra = np.zeros((400, 256), complex)
    spectra[:, np.r_[1:27, -26:0]] = symbols(rng, (400, 52), "complex64")
    bodies = np.fft.ifft(spectra) * 256 / np.sqrt(52)
    return np.hstack([bodies[:, -64:], bodies]).ravel()


@every_algorithm_and_step
@pytest.mark.parametrize("source", ["ofdm", "speech"])
def test_coloured_input_converges(algorithm, step, source):
    rng = np.random.default_rng(5)
    dtype = "complex64" if source == "ofdm" else "float32"
    x = oversampled_ofdm(rng) if source == "ofdm" else np.tile(speech(), 4)
    x /= np.sqrt(power(x))
    d = through(field_channel(dtype), x, rng, dtype)
    _, e = Filter(algorithm, 32, dtype, **step).process(x, d)
    half = len(x) // 2
    assert db(power(d[half:]) / power(e[half:])) > 24  # the noise allows about 30


@every_algorithm
def test_carrier_offset_is_tracked_when_asked(algorithm):
    x, d, _ = field_pair(30_000)
    d = d * np.exp(2j * np.pi * 1e-3 * np.arange(len(d)))
    f = Filter(algorithm, 32, track_carrier=True)
    tracked = db(power(f.process(x, d)[1][20_000:]))
    assert tracked < -29  # the noise is at -30.3
    untracked = db(power(Filter(algorithm, 32).process(x, d)[1][20_000:]))
    assert untracked > tracked + (0.5 if algorithm == "auto" else 3)  # its taps can turn steadily
    assert f.status["carrier_offset"] == pytest.approx(1e-3, rel=0.02)


@every_algorithm
def test_a_clock_drift_of_100_ppm_is_followed(algorithm):
    settings = {"forgetting": 0.99} if algorithm in sparselms.LEAST_SQUARES else {}
    rng = np.random.default_rng(0)
    tones, gains = rng.uniform(-0.2, 0.2, 300), gaussian(rng, 300, "complex64") / np.sqrt(300)
    x = waveforms.rays(tones, gains, 20_000)
    d = waveforms.rays(tones * (1 - 1e-4), gains * np.exp(-12j * np.pi * tones), 20_000)
    noise = 0.0316 * gaussian(rng, 20_000, "complex64")
    _, e = Filter(algorithm, 32, **settings).process(x, d + noise)
    assert db(power(d) / power(e[10_000:])) > 24  # frozen taps would cancel nothing

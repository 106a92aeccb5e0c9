"""Least squares with a sparse prior, on whole matrices."""

import copy

import numpy as np
import scipy.linalg

from .constants import K, beside, square

LEAST_NOISE = 1e-14


def conjugate_gradients(matrix, residual, inverse, enough):
    x, direction, last, steps = 0, 0, 1, 0
    while steps < K.most_steps:
        slope = np.vdot(residual, inverse @ residual).real
        direction, last, steps = inverse @ residual + slope / last * direction, slope, steps + 1
        size = slope / np.vdot(direction, matrix @ direction).real
        x, residual = x + size * direction, residual - size * (matrix @ direction)
        if size * slope < enough:
            break
    return x, steps


class Window:
    """``x`` starts N - 1 samples before ``d``; its first ``unseen`` precede the stream."""

    def __init__(self, x, d, unseen, base):
        self.x, self.d, self.unseen, self.rows = x, d, unseen, len(d)
        self.matrix = np.lib.stride_tricks.sliding_window_view(x, len(base))[:, ::-1]
        self.base_output = self.matrix @ base
        self.columns = np.c_[self.matrix, self.base_output]
        self.input_power = square(x[unseen:]).mean()
        self.floor = LEAST_NOISE * np.mean(square(d) + square(self.base_output))
        self.work = 0


class Fit:
    """The taps are (1 + unknowns[-1]) base + unknowns[:-1]."""

    def __init__(self, base, nats):
        self.base, self.nats, self.n = base, nats, len(base)
        self.unknowns, self.samples, self.freedom = np.zeros(self.n + 1), 0, 0
        self.shares = np.r_[1, np.full(K.size_classes - 1, min(0.1, 2 / self.n))][:, None]

    @property
    def taps(self):
        return (1 + self.unknowns[-1]) * self.base + self.unknowns[:-1]

    def errors(self, w):
        return square(w.d - w.matrix @ self.taps)

    def unexplained(self, w):
        return (
            w.floor + square(w.d - (1 + self.unknowns[-1]) * w.base_output).mean()
        ) / w.input_power

    def misfit(self, w, weights):
        error = w.floor + np.mean(weights * self.errors(w))
        return self.nats * (w.rows * np.log(error) - np.log(weights).sum())

    def weigh(self, w):
        """The samples' weights with regard to their errors, and without."""
        errors, chunks = self.errors(w), max(w.rows // K.noise_chunk, 1)
        chunk = np.minimum(np.arange(w.rows)[::-1] // K.noise_chunk, chunks - 1)
        levels = np.bincount(chunk, errors) / np.bincount(chunk)
        clean = np.sort(levels[: max((w.rows - w.unseen) // K.noise_chunk, 1)])
        usual = 2 * clean[len(clean) // 4] + w.floor
        echoes = np.cumsum((square(self.taps) + self.variances)[::-1])[: w.unseen][::-1][: w.rows]
        plain = np.ones(w.rows)
        plain[: len(echoes)] = usual / (usual + echoes * square(w.x[w.unseen :][:64]).mean())
        if w.rows > w.unseen + self.n:
            plain[: w.unseen] = LEAST_NOISE
        return np.minimum(plain, usual / np.maximum(levels[chunk], errors / K.outlier)), plain

    def gram_model(self, w, weights, samples):
        """The Gram matrix's correlations, within a band."""
        x = w.x * np.sqrt(np.convolve(weights, np.ones(self.n)))
        count = min(K.band, self.n)
        lags = (
            np.array([np.vdot(x[: len(x) - lag], x[lag:]) for lag in range(count)])
            / square(x).sum()
        )
        samples = min(len(x) - w.unseen, samples + self.n / 2)
        self.redundancy = max(1, 1 + np.sum(2 * square(lags[1:]) - 4 / samples))
        if self.redundancy <= K.coloured:
            return np.eye(self.n)
        taper = np.sin(np.pi * np.arange(1, K.band + 1) / (K.band + 1)) ** K.taper_power
        lags *= np.correlate(taper, taper, "full")[K.band - 1 :][:count] / (taper @ taper)
        return scipy.linalg.toeplitz(np.r_[lags, np.zeros(self.n - count)]) + 1e-12 * np.eye(self.n)

    def learn_prior(self, largest):
        noise = min(self.tap_noise, largest / (10 * K.weakest_class))
        sizes = np.geomspace(K.weakest_class * noise, largest, K.size_classes - 1)
        sizes = np.r_[K.empty_class * noise, sizes][:, None]
        known = np.clip(1 - self.variances / self.prior, 1e-9, 1)
        precisions = 1 / (sizes + self.variances / known)
        nats = square(self.unknowns[:-1] / known) * (precisions[-1] - precisions) + np.log(
            precisions
        )
        likelihoods = np.exp(self.nats * nats)
        for _ in range(2):
            chances = likelihoods * self.shares / (likelihoods * self.shares).sum(0)
            self.shares = (chances.sum(1, keepdims=True) + 1 / K.size_classes) / (self.n + 1)
        weights = likelihoods * precisions * (self.shares + beside(chances))
        wanted = (weights * sizes).sum(0) / weights.sum(0)
        if self.redundancy > K.coloured:
            wanted = np.max(wanted * K.spread ** scipy.linalg.toeplitz(np.arange(self.n)), axis=1)
        self.prior = self.prior * (wanted / self.prior) ** K.prior_step
        return known.sum()

    def improve(self, w, weights, first):
        samples = weights.sum() ** 2 / square(weights).sum()
        spare = max(1 - self.freedom / samples, K.least_noise_share)
        self.noise = (w.floor + square(weights) @ self.errors(w) / weights.sum()) / spare
        information = np.maximum(weights @ square(w.matrix), 1e-12 * weights.sum() * w.input_power)
        information *= spare / self.noise
        self.tap_noise = 1 / information.max()
        if first:
            self.model = self.gram_model(w, weights, samples)
        model = self.model * np.sqrt(np.outer(information, information))
        inverse = np.linalg.inv(model + np.diag(1 / self.prior))
        self.variances = np.diag(inverse).real

        weighted, load = w.columns.conj().T * weights / self.noise, np.r_[1 / self.prior, 1]
        matrix = weighted @ w.columns + np.diag(load)
        change, steps = conjugate_gradients(
            matrix,
            weighted @ (w.d - w.matrix @ self.taps) - load * self.unknowns,
            scipy.linalg.block_diag(inverse, 1 / matrix[-1, -1].real),
            K.step_tolerance * (self.freedom + 1),
        )
        self.unknowns = self.unknowns + change
        self.freedom = min(self.learn_prior(self.unexplained(w) / 2), samples)
        band = self.n * (self.redundancy > K.coloured)
        w.work += steps * (w.rows + 2 * self.n + K.band_step_work * band)
        w.work += 2 * w.rows + K.prior_work * self.n + K.band_work * band

    def converge(self, w, fixed=None):
        last = np.inf
        for done in range(K.most_passes):
            weights = self.weigh(w)[0] if fixed is None else fixed
            misfit = self.misfit(w, weights)
            if done >= K.least_passes and last - misfit < K.pass_tolerance * (self.freedom + 4):
                break
            last = misfit
            self.improve(w, weights, done == 0)

    def solved(self, w):
        """A fit that goes on from this one, in a window that has grown."""
        fit = copy.copy(self)
        if not self.samples:
            fit.prior = fit.variances = np.full(self.n, self.unexplained(w) / self.n)
        (weights, plain), errors, explained = fit.weigh(w), fit.errors(w), False
        if self.samples and ((plain - 2 * weights) * errors)[self.samples :].sum() > 0:
            other = copy.copy(fit)  # for which the outliers are no interference
            other.prior = fit.prior + (w.floor + np.mean(plain * errors)) / w.input_power / self.n
            other.converge(w, plain)
            explained = other.misfit(w, other.weigh(w)[0]) < fit.misfit(w, weights) - other.freedom
        if explained:
            fit = other
        else:
            fit.converge(w)
        fit.samples, fit.newest_error = w.rows, fit.errors(w)[-K.lasting :].mean()
        return fit


class ActiveRls:
    def __init__(self, fit):
        sizes = square(fit.taps) + fit.prior
        self.taps, self.places = fit.taps.copy(), np.argsort(-sizes, kind="stable")[: K.active_taps]
        self.first = np.eye(len(self.places)) * sizes.sum() / len(self.places) / fit.noise
        self.covariance, self.noise, self.age, self.led, self.settled = (
            self.first,
            fit.noise,
            0,
            0,
            False,
        )

    def learn(self, x, d):
        product = self.covariance @ x[self.places].conj()
        weight = 1 / (1 + (x[self.places] @ product).real)
        self.taps[self.places] += weight * (d - self.taps @ x) * product
        self.covariance = self.covariance - weight * np.outer(product, product.conj())
        self.age += 1

    def review(self, leading, error):
        if error < K.loud * self.noise:
            self.settled = True
        elif error > 2 * K.loud * self.noise and self.settled:
            self.covariance, self.settled = self.first, False
        self.led = self.age if leading else self.led
        return self.age - self.led <= K.rls_trial

"""The recursions inside auto, in plain NumPy. How it joins them is tested by its behaviour."""

import numpy as np
import scipy.linalg


def rows(x, num_taps):
    """The regressor at each sample, with zeros before the stream."""
    return scipy.linalg.toeplitz(x, np.zeros(num_taps))


def diagonal_kalman(x, d, variances, noise):
    """The tracker between revisions: a Kalman filter that keeps only each tap's own variance."""
    w, y = np.zeros(len(variances), complex), np.zeros(len(d), complex)
    for t, u in enumerate(rows(x, len(w))):
        y[t] = w @ u
        w = w + variances * u.conj() * (d[t] - y[t]) / (noise + variances @ np.abs(u) ** 2)
    return y


def tap_kalman(measured, noise, period, size, walk, ramp):
    """One hypothesis: a tap's value and rate, measured in the middle of each period."""
    h = period / 2
    step = np.array([[1, h], [0, 1]])
    drift = np.array([[walk * h + ramp * h**3 / 3, ramp * h**2 / 2], [ramp * h**2 / 2, ramp * h]])
    state, p, values = np.zeros(2, complex), np.diag([size, 0.0]), []
    for z in measured:
        state, p = step @ state, step @ p @ step.T + drift
        gain = p[0] / (p[0, 0] + noise)
        state, p = state + gain * (z - state[0]), p - np.outer(gain, p[0])
        state, p = step @ state, step @ p @ step.T + drift
        values.append(state[0])
    return np.array(values)


def mixture_mean(z, noise, sizes, shares):
    """A tap's mean after the measurement z, under a prior that is a mixture of Gaussians."""
    weights = shares * np.exp(-(abs(z) ** 2) / (sizes + noise)) / (sizes + noise)
    return z * (weights @ (sizes / (sizes + noise))) / weights.sum()


def whitener(x, length, floor):
    """The prediction-error filter of x over a white floor, at unit norm."""
    r = np.array([np.vdot(x[: len(x) - lag], x[lag:]) for lag in range(length)])
    r[0] *= 1 + floor
    taps = np.r_[1, -scipy.linalg.solve_toeplitz(r[:-1], r[1:])]
    return taps / np.linalg.norm(taps)


def regularized_least_squares(regressors, d, weights, precisions):
    """What a fit and the equalizer's RLS both solve: the w that minimizes

    sum weights |d - regressors w|^2 + sum precisions |w|^2
    """
    weighted = regressors.conj().T * weights
    return np.linalg.solve(weighted @ regressors + np.diag(precisions), weighted @ d)


def gain_kalman(outputs, d, noises, powers, rate_powers, drifts):
    """The path tracker: the gain of each column of ``outputs``, and its rate, a random walk."""
    eye, y = np.eye(len(powers)), np.zeros(len(d), complex)
    step = np.kron(eye, [[1, 1], [0, 1]])
    drift = np.kron(np.diag(drifts), [[1 / 3, 1 / 2], [1 / 2, 1]])
    state, p = np.zeros(2 * len(powers)), np.diag(np.c_[powers, rate_powers].ravel())
    for t, u in enumerate(np.kron(outputs, [1, 0])):
        y[t] = u @ state
        gain = p @ u.conj() / (noises[t] + u @ p @ u.conj())
        state, p = state + gain * (d[t] - y[t]), p - np.outer(gain, u @ p)
        state, p = step @ state, step @ p @ step.T + drift
    return y

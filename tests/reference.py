"""Each update rule in plain NumPy, straight from its equation. The core must equal these."""

import numpy as np
import scipy.fft


def sgn(z):
    size = np.abs(z)
    return np.divide(z, size, out=np.zeros_like(z), where=size > 0)


def lp_gradient(c, previous, eps, p=0.5):
    norm = np.sum(np.abs(c) ** p) ** (1 / p)
    return norm ** (1 - p) * sgn(c) / (eps + np.abs(c) ** (1 - p))


GRADIENTS = {
    "za": lambda c, previous: sgn(c),
    "rza": lambda c, previous, eps: sgn(c) / (1 + eps * np.abs(c)),
    "rl1": lambda c, previous, eps: sgn(c) / (eps + np.abs(previous)),
    "lp": lp_gradient,
    "l0": lambda c, previous, beta: beta * sgn(c) * np.maximum(0, 1 - beta * np.abs(c)),
}


def proportionate_gains(c, alpha):
    """IPNLMS's gains, scaled to a mean of 1."""
    mass = np.abs(c).sum()
    return (
        (1 - alpha) / 2 + (1 + alpha) / 2 * len(c) * np.abs(c) / mass if mass else np.ones(len(c))
    )


def basis_matrix(basis, n):
    if not isinstance(basis, str):
        return np.asarray(basis)
    eye = np.eye(n)
    if basis == "dct":
        return scipy.fft.dct(eye, norm="ortho", axis=0)
    return np.fft.fft(eye, norm="ortho", axis=0) if basis == "dft" else eye


def rls(n, x, d, forgetting, most_variance=1e4):
    """Returns y and the taps. It begins when x has reached every tap."""
    w, y, weight, level, checked = np.zeros(n, d.dtype), np.zeros_like(d), 0, 0, 0
    for k in range(n - 1, len(x)):
        u = x[k - n + 1 : k + 1][::-1]
        if k == n - 1:
            p = 1e3 / np.mean(np.abs(u) ** 2) * np.eye(n)
        y[k], product = w @ u, p @ u.conj()
        share = 1 / (forgetting + (u @ product).real)
        w = w + share * (d[k] - y[k]) * product
        p = (p - share * np.outer(product, product.conj())) / forgetting
        p = (p + p.conj().T) / 2

        weight = forgetting * weight + 1
        level += (np.mean(np.abs(u) ** 2) - level) / weight
        for _ in range(1 + int(-np.log(forgetting) * n / 2)):
            checked = (checked + 1) % n
            if (variance := p[checked, checked].real) * level > most_variance:
                p = p - 0.99 / variance * np.outer(p[:, checked], p[checked])
    return y, w


def least_squares(n, x, d, forgetting):
    """The taps that block_ls stands for, from the samples that x has reached every tap in."""
    rows = np.lib.stride_tricks.sliding_window_view(x, n)[:, ::-1]
    weights = forgetting ** (np.arange(len(rows))[::-1] / 2)
    return np.linalg.lstsq(rows * weights[:, None], d[n - 1 :] * weights, rcond=None)[0]


def run(
    algorithm,
    n,
    x,
    d,
    *,
    mu,
    step="fixed",
    delta=0.0,
    rho=0.0,
    basis="time",
    taps=None,
    support=None,
    alpha=None,
    **shape,
):
    """Returns y, e and the last taps, in double precision."""
    psi = basis_matrix(basis, n)
    w = np.zeros(n, complex) if taps is None else np.array(taps, complex)
    previous = psi @ w
    window = np.zeros(n, complex)
    y = np.zeros(len(x), complex)
    for k in range(len(x)):
        window = np.r_[x[k], window[:-1]]
        y[k] = w @ window
        c, u = psi @ w, psi.conj() @ window
        if window.any():
            gains = np.ones(n)
            if algorithm == "ipnlms":
                gains = proportionate_gains(c, alpha)
            if support is not None:
                gains = np.isin(np.arange(n), support)
            energy = np.sum((gains if algorithm == "ipnlms" else 1) * np.abs(u) ** 2)
            size = mu if step == "fixed" else mu / (delta + energy)
            change = size * (d[k] - y[k]) * gains * u.conj()
            if algorithm in GRADIENTS:
                change -= rho * GRADIENTS[algorithm](c, previous, **shape)
            w = w + psi.conj().T @ change
        previous = c
    return y, d - y, w

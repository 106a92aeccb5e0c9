"""A diagonal Kalman filter, revised at intervals by a bank of filters for each tap."""

import numpy as np
import scipy.linalg

from .constants import RAMP, SIZE, WALK, K, beside, square


class Whitener:
    def __init__(self):
        self.correlation, self.taps = 0, np.ones(1)

    def adapt(self, x):
        """From the last block of x, and the samples before it."""
        block, length = x[-K.whitener_block :], K.whitener_length
        lags = [np.vdot(x[-len(block) - lag : len(x) - lag], block) for lag in range(length)]
        self.correlation = K.whitener_memory * self.correlation + np.array(lags)
        r = np.r_[(1 + K.whitener_floor) * self.correlation[0], self.correlation[1:]]
        taps = np.r_[1, -scipy.linalg.solve_toeplitz(r[:-1], r[1:])]
        if self.correlation[0].real <= K.least_prediction_gain * np.vdot(r, taps).real:
            self.taps = np.ones(1)
            return
        taps /= np.linalg.norm(taps)
        if len(self.taps) == 1 or square(taps - self.taps).sum() >= K.least_whitener_change:
            self.taps = taps


class Tracker:
    """Variances are in units of the channel's energy at the last seed."""

    def __init__(self, n, nats, max_doppler):
        self.n, self.nats, self.max_doppler = n, nats, max_doppler
        shares = np.minimum(1, 2 / (n * SIZE[1:])) / len(SIZE)
        self.shares = self.first_shares = np.r_[[[1 - shares.sum()]], shares]
        self.redundancy, self.noise_colour, self.age = 1, 1, 0
        self.anchor, self.rate, self.variance = np.zeros((3, n))
        self.begin_period(0)

    def begin_period(self, length):
        self.length, self.samples = length, 0
        self.gradient = self.information = self.error = self.uncertainty = self.surprise = 0

    @property
    def taps(self):
        return self.anchor + self.samples * self.rate + self.variance * self.gradient

    def seed(self, taps, energy, variance, noise):
        self.anchor, self.unit, self.energy, self.noise, self.brief_error = (
            taps,
            energy,
            1,
            noise,
            0,
        )
        self.shares = (self.shares + self.first_shares) / 2
        self.means = self.rates = self.chances = zeros = np.zeros((len(SIZE), self.n))
        self.covariance, self.likelihoods = (zeros + SIZE, zeros, zeros), zeros + 1
        misfits = self.update_filters(taps, min(variance / energy, 1e10), 0, 0, 0, 0, np.inf)
        _, self.rate, self.variance = self.mix(misfits, 0, np.inf)
        self.move = None
        self.begin_period(K.brief)

    def learn(self, u, target):
        error = target - self.taps @ u
        uncertainty = self.unit * self.variance @ square(u)
        self.brief_error += (square(error) - self.brief_error) / K.brief
        expected = max(
            uncertainty + self.noise, square(error) / K.outlier, self.brief_error / K.brief_outlier
        )
        self.gradient = self.gradient + self.unit / expected * error * u.conj()
        self.information = self.information + self.unit / expected * square(u)
        self.samples += 1
        self.error += square(error)
        self.uncertainty += uncertainty
        self.surprise += square(error) / expected

    def update_filters(self, measured, noise, period, walk, ramp, rate_kept, most):
        """Each hypothesis takes a measurement in the middle of the period. Returns its misfit."""

        def advance(a, b, c, h=period / 2):
            self.means = self.means + h * self.rates
            a = a + 2 * h * b + h * h * c + walk * h + ramp * h**3 / 3
            return a, b + h * c + ramp * h * h / 2, c + ramp * h

        share = 1 / np.maximum(self.covariance[0] / most, 1)
        a, b, c = advance(*(share * part for part in self.covariance))
        noise = noise + 1e-16
        total, innovation = a + noise, measured - self.means
        self.means = self.means + a / total * innovation
        self.rates = self.rates + b / total * innovation
        a, b, c = advance(a * noise / total, b * noise / total, np.maximum(c - b * b / total, 0))
        self.rates, self.covariance = self.rates * rate_kept, (a, b * rate_kept, c * rate_kept**2)
        return self.nats * (square(innovation) / self.unit / total + np.log(total))

    def mix(self, misfits, switching, most):
        """Returns each tap's mean, rate and variance over the hypotheses."""
        likelihoods = (self.likelihoods + switching) * np.exp(
            np.maximum(misfits.min(0) - misfits, -30)
        )
        self.likelihoods = likelihoods / likelihoods.max(0)
        weights = likelihoods * (self.shares + beside(self.chances))
        weights /= weights.sum(0)
        self.chances = likelihoods * self.shares / (likelihoods * self.shares).sum(0)
        a, b, c = self.covariance
        mean, rate = (weights * self.means).sum(0), (weights * self.rates).sum(0)
        gaps = square(self.means - mean) / self.unit
        variance = np.minimum((weights * (a + gaps)).sum(0), most)

        renewed = K.switching / (self.likelihoods + K.switching)
        renewed[: K.first_renewed] = 0
        self.means = self.means + renewed * (mean - self.means)
        self.rates = (self.rates + renewed * (rate - self.rates)) * (RAMP > 0)
        self.covariance = a + renewed * (variance - a + (1 - renewed) * gaps), b * (1 - renewed), c
        return mean, rate, variance

    def revise(self, u, input_redundancy):
        n, information = self.samples, self.information + 1e-10
        gain = self.variance * information
        stretch = gain + 1 / (1 + gain / 2 + gain**2 / 6)
        offset, noise = self.gradient * stretch / information, (stretch - gain / 2) / information
        if self.move is not None:
            effect = square(self.move @ u) / (square(self.move).sum() * square(u).mean())
            self.redundancy += (effect - self.redundancy) / K.recent
        surprise = max(self.surprise / n, 1 if self.redundancy > K.most_redundancy else 1e-3)
        scatter = np.mean(square(offset) / self.unit / (noise + self.variance))
        colour, shared = np.clip(scatter / surprise, 1, input_redundancy), max(self.redundancy, 1)
        self.noise_colour += (colour - self.noise_colour) / K.recent
        time_constant = n * self.variance.sum() / (gain @ self.variance)
        information = information.mean() / (n * colour)
        self.age += n

        crowding = max(shared, input_redundancy**0.5)
        bandwidth = K.doppler_margin * 2 * np.pi * self.max_doppler / crowding or 1e9
        most = max(bandwidth, 1 / (crowding * self.age)) / information
        walk = np.minimum(WALK * self.energy, bandwidth**2 / information)
        ramp = np.minimum(RAMP * self.energy, bandwidth**4 / information)
        rate_kept = np.exp(-n * shared / K.rate_life * (ramp * information / surprise) ** 0.25)
        measured, scale = self.anchor + n / 2 * self.rate + offset, colour * surprise
        misfits = self.update_filters(measured, scale * noise, n, walk, ramp, rate_kept, most)
        switching = K.switching * np.clip(n / (scale * time_constant * K.switching_gain), 1e-12, 1)
        now = self.taps
        mean, self.rate, variance = self.mix(misfits / shared, switching, most)
        self.move, self.variance = mean - now, variance / colour
        self.anchor = now + min(1, K.most_redundancy / self.redundancy) * self.move

        members = self.chances.sum(1, keepdims=True) + 0.5 / len(SIZE)
        self.shares = self.shares + K.share_step * (members / (self.n + 0.5) - self.shares)
        energy = square(self.anchor).sum() / self.unit + variance.sum()
        self.energy = np.clip(self.energy + K.share_step * (energy - self.energy), 1e-6, 1e6)
        seen = max(self.error - self.uncertainty, K.least_noise_share * self.error) / n
        self.noise = np.clip(
            self.noise + min(1, n / K.usual) * (seen - self.noise),
            seen / K.noise_leap,
            seen * K.noise_leap,
        )
        length = min(
            K.period_share * self.age, max(K.period_gain * time_constant, K.shortest_period)
        )
        self.begin_period(np.clip(np.floor(length), K.brief, K.longest_period))
        if square(self.length * self.rate).sum() <= K.least_ramp**2 * self.unit * variance.sum():
            self.rate = 0 * self.rate

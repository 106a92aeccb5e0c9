"""``auto`` in a linear equalizer that starts from zeros, through a calm training.

That is up to the end of RLS's first trial: there are no surges, rests or decisions here.
"""

import copy

import numpy as np

from .constants import TAP_SIZES, K, square
from .contest import ROUND
from .tracker import Tracker


class GrowingPrior:
    def __init__(self, n, main, nats):
        self.main, self.nats = main, nats
        first = np.minimum(1 / len(TAP_SIZES), K.first_energy / TAP_SIZES[:-1] / n)
        self.first = np.r_[first, 1 - first.sum()]
        self.chances = np.tile(self.first, (n + 2, 1))  # tap i's are in row i + 1

    def revise(self, i, size, variance):
        """The prior variance for a tap that the data alone give this size and variance."""
        inner = self.chances[1:-1]
        common = (inner.sum(0) + K.first_belief * self.first) / (len(inner) + K.first_belief)
        beside = (self.chances[i] + self.chances[i + 2]) / 2
        shares = 1 if i in self.main else common + K.neighbour_share * (beside - common)
        precisions = 1 / (TAP_SIZES + variance)
        weights = shares * (np.exp(size * (precisions[0] - precisions)) * precisions) ** self.nats
        if i not in self.main:
            self.chances[i + 1] = weights / weights.sum()
        return np.average(TAP_SIZES, weights=weights * precisions)


class SparseRls:
    """``matrix`` is the taps' covariance, and ``precisions`` their prior's, both for unit noise."""

    def __init__(self, n, main, nats):
        self.n, self.nats, self.prior = n, nats, GrowingPrior(n, main, nats)
        self.taps, self.slope = np.zeros(n), np.zeros(n)
        self.samples = self.desired = self.input = self.rate = self.age = self.due = self.turn = 0
        self.dimensions, self.went_dense = min(n, K.excess_band * n / len(main)), False
        self.surplus = K.first_surplus * self.dimensions + K.least_surplus

    @property
    def noise(self):
        return self.cost / self.samples

    def measure(self, u, error, slope_error, gain):
        direction = self.matrix @ u.conj()
        self.taps = self.taps + gain * error * direction
        self.slope = self.slope + gain * slope_error * direction
        self.matrix = self.matrix - gain * np.outer(direction, direction.conj())
        self.cost += gain * square(error)

    def set_precision(self, k, wanted):
        change, self.precisions[k] = wanted - self.precisions[k], wanted
        gain = change / (1 + change * self.matrix[k, k].real)
        self.measure(np.eye(self.n)[k], -self.taps[k], -self.slope[k], gain)

    def learn(self, u, desired):
        n, kept = self.n, 1 - self.rate
        self.samples = kept * self.samples + 1
        self.desired = kept * self.desired + square(desired)
        self.input = kept * self.input + max(square(u[0]), square(u).mean())
        unit = self.desired / self.input
        if self.age == 0:
            self.cost = K.first_noise * self.desired
            priors = [self.prior.revise(i, 0, 1e9) for i in range(n)]
            self.precisions = self.noise / (unit * np.array(priors))
            self.matrix = np.diag(1 / self.precisions)

        error, by_gain = desired - self.taps @ u, self.slope @ u
        gain = 1 / (kept + (u @ self.matrix @ u.conj()).real)
        self.measure(u, error, error - by_gain, gain)
        self.matrix, self.cost = self.matrix / kept, self.cost * kept
        self.precisions *= kept

        benefit = np.clip(gain * (error * by_gain.conjugate()).real / self.noise, -4, 4)
        self.rate *= np.exp(min(K.most_rate_step, K.rate_step / n) * benefit)
        least = K.least_rate / self.samples
        self.rate = min(
            max(self.rate, least),
            K.most_rate / self.samples,
            max(self.age - K.young_lengths * n, 0) / (self.age * n + 1) + least,
            1 / max(K.shortest_memory, K.shortest_lengths * n),
        )

        self.due += n / max(K.prior_period * self.samples, 2)
        while self.due >= 1:
            self.due, self.turn = self.due - 1, (self.turn + 1) % n
            self.revise_prior(self.turn, unit)
        self.age += 1
        if (
            self.dimensions + self.surplus <= self.age
            and self.surplus < K.dense_lengths * n + K.dense_time
        ):
            self.surplus *= K.dense_growth
            self.try_dense()

    def revise_prior(self, k, unit):
        variance = self.matrix[k, k].real
        known = np.clip(1 - self.precisions[k] * variance, 1e-9, 1)
        alone = square(self.taps[k] / known), self.noise * variance / known
        wanted = self.noise / (unit * self.prior.revise(k, *np.divide(alone, unit)))
        ratio = 1 + (wanted - self.precisions[k]) * variance
        if abs(np.log(ratio)) >= np.log(1 + K.least_prior_change):
            self.set_precision(k, wanted)

    def try_dense(self):
        dense = copy.deepcopy(self)
        for k in range(self.n):
            dense.set_precision(k, K.dense_noise * self.input / self.samples)
        freedom = self.samples - np.sum(1 - dense.precisions * dense.matrix.diagonal().real)
        noise = (dense.cost - dense.precisions @ square(dense.taps)) / freedom
        if np.log(self.noise / noise) > K.dense_doubt / np.sqrt(freedom * self.nats):
            vars(self).update(vars(dense), went_dense=True)
            self.prior.chances[:] = 1 / len(TAP_SIZES)


def run(n, sps, delay, x, training):
    """Returns the outputs for the training's symbols, and RLS as it ends."""
    nats = 1 if np.iscomplexobj(x) else 0.5
    rls = SparseRls(n, range(delay * sps, (delay + 1) * sps), nats)
    tracker, mix, product, power, outputs = Tracker(n, nats, 0), 1, 0, 0, []
    for time, symbol in enumerate(training, 1):
        filled = (time + delay) * sps
        u = np.r_[np.zeros(n), x[:filled]][::-1][:n]
        tracked = tracker.taps @ u
        difference = rls.taps @ u - tracked
        outputs.append(tracked + mix * difference)

        rls.learn(u, symbol)
        memory = np.clip(K.mixing_share * time, K.recent, K.mixing_time)
        product += (((symbol - tracked) * difference.conjugate()).real - product) / memory
        power += (square(difference) - power) / memory
        mix = np.clip(product / power, 0, 1) if power else mix
        if time == ROUND:
            first = square(training[:ROUND]).mean()
            energy = first * min(filled, n) / square(u).sum()
            tracker.seed(tracker.taps, energy, np.inf, K.least_noise_share * first)
        elif time > ROUND:
            tracker.learn(u, symbol)
            if time % ROUND == 0 and tracker.samples >= tracker.length:
                tracker.revise(u, 1)
    return np.array(outputs), rls

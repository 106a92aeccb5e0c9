"""``auto`` in plain NumPy, to check the core and to learn from. docs/auto.md has the equations.

It is an estimator in the time basis with no guard. It starts from zeros, and always adapts.
It has no segments, and so is for up to 1,024 taps.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from .constants import K, square
from .contest import NONE, RLS, ROUND, TRACKER, Contest
from .fit import ActiveRls, Fit, Window
from .tracker import Tracker, Whitener


@dataclass
class Slot:
    fit: Fit
    taps: np.ndarray
    first: int
    clock: int
    due: float
    spent: float = 0


class Auto:
    """``now`` counts the samples that it has taken, and ``events`` what it has done."""

    def __init__(self, n, x, d, max_doppler=0):
        self.n, self.nats, self.max_doppler = n, 1 if np.iscomplexobj(d) else 0.5, max_doppler
        self.lead = n + K.whitener_length
        self.x, self.d = (np.r_[np.zeros(self.lead), z] for z in (x, d))
        self.whitener, self.tracker = Whitener(), Tracker(n, self.nats, max_doppler)
        self.contest, self.slots, self.rls = Contest(self.nats), {}, None
        self.window = max(K.window_lengths * n, K.least_window)
        self.work, self.paid = K.work_savings, 0
        self.now, self.redundancy, self.surge_time, self.events = 0, 1, ROUND, Counter()

    def taps(self, k):
        if k < TRACKER:
            return self.slots[k].taps
        return np.zeros(self.n) if k == NONE else (self.rls if k == RLS else self.tracker).taps

    def step(self):
        """Takes the next sample, and returns y."""
        if self.now and self.now % K.whitener_block == 0:
            self.whitener.adapt(self.x[: self.lead + self.now])
        self.now += 1
        x, d = (z[self.now : self.lead + self.now] for z in (self.x, self.d))
        u, target = (np.convolve(z, self.whitener.taps, "valid")[::-1] for z in (x, d))
        x, u, self.energy = x[::-1][: self.n], u[: self.n], square(x[-self.n :]).sum()
        contest, self.used = self.contest, self.taps(self.contest.leader).copy()
        y = self.used @ x
        if self.now == ROUND:
            first = square(d[-ROUND:]).mean()
            self.tracker.seed(
                self.used,
                first * min(ROUND, self.n) / self.energy,
                np.inf,
                K.least_noise_share * first,
            )
            self.start_fit(0, ROUND)
            contest.enter(NONE)
        if self.now <= ROUND:
            return y

        for k, entry in contest.entries.items():
            entry.sum += square(d[-1] - self.taps(k) @ x)
        self.tracker.learn(u, target[0])
        if self.rls:
            self.rls.learn(x, d[-1])
        if contest.surges(square(d[-1] - y)):
            self.meet_surge()
        if self.now % ROUND == 0:
            self.end_round(u)
        return y

    def running(self):
        return [k for k in sorted(self.slots) if self.slots[k].due < np.inf]

    def least_step(self, slot):
        share = np.clip((slot.spent / K.fit_work) ** 2, K.least_step, 1)
        return max(K.brief, share * max(self.now - slot.first, self.n) // 1)

    def start_fit(self, k, age):
        first = self.now - min(age, K.usual)
        slot = self.slots[k] = Slot(Fit(self.used, self.nats), np.zeros(self.n), first, first, 0)
        wait = self.least_step(slot)
        if self.max_doppler and self.now > ROUND:
            wait = max(wait, 1 / (K.doppler_margin * 2 * np.pi * self.max_doppler))
        slot.due = first + wait
        self.contest.enter(k, self.now == ROUND)
        self.surge_energy = np.inf

    def suspect_change(self, age, time):
        self.start_fit(self.contest.spare, age)
        self.tracker.age = self.tracker.length = 0
        self.surge_time, self.surge_energy = time, self.energy
        self.events["change"] += 1

    def meet_surge(self):
        calm = self.now - 1 - self.surge_time
        for slot in (self.slots[k] for k in self.running() if calm > self.n / 2 + K.lasting):
            slot.clock, slot.due = self.now, min(slot.due, self.now + self.least_step(slot))
        if calm > K.calm_lengths * self.n + K.calm_time:
            self.suspect_change(self.contest.surge_age, self.now - 1)

    def end_round(self, u):
        contest = self.contest
        if (best := contest.judge(self.redundancy)) != contest.leader:
            self.events[f"leader {best}"] += 1
            if best == NONE:
                age, best = contest.entries[NONE].gaining, contest.spare
                if (
                    best not in self.running()
                    or self.now - self.slots[best].first > age + K.lasting
                ):
                    self.suspect_change(age, self.now)
            contest.promote(best)
        for k in self.running():
            if self.now >= self.slots[k].due:
                self.solve_fit(k)
        if self.tracker.samples >= min(
            self.tracker.length, K.lasting / 2 if contest.loudness > 1 else np.inf
        ):
            self.revise_tracker(u)
            self.review_rivals()

    def solve_fit(self, k):
        slot, contest, n = self.slots[k], self.contest, self.n
        age, self.fitted_error = self.now - slot.first, contest.usual
        rate = K.work_rate * np.clip(n, K.least_work_taps, K.most_work_taps)
        self.work = min(self.work + rate * (self.now - self.paid), K.work_savings)
        self.paid, lacking = self.now, min(K.work_reserve * age, K.work_savings / 2) - self.work
        leading, none = contest.entries[contest.leader].lasting, contest.entries[NONE].lasting
        helping = k == contest.leader and K.outclassed * leading < none
        proven = helping or k != contest.spare
        assured = max(K.assured_growth * slot.fit.samples, 0 if helping else n)
        wait = min(assured if proven else np.inf, self.window) - age
        if lacking > 0 and (wait > 0 or not proven):
            slot.due = self.now + np.ceil(min(lacking / rate, wait)) if wait > 0 else np.inf
            return
        first, end = self.lead + slot.first, self.lead + self.now
        window = Window(
            self.x[first - n + 1 : end],
            self.d[first:end],
            max(n - 1 - slot.first, 0),
            slot.fit.base,
        )
        fit = slot.fit = slot.fit.solved(window)
        slot.taps, self.redundancy = fit.taps, fit.redundancy
        price = window.work / np.clip((fit.redundancy / K.full_price) ** 2, 1, K.most_discount)
        slot.spent += price
        self.work = max(self.work - price * (lacking <= 0), 0)
        slot.clock = max(slot.clock, n) if self.now >= n else slot.clock
        ample = age >= K.ample_samples * (fit.freedom + 1) and self.now > n
        growth = 1 if ample and n > K.ample_taps else K.window_growth
        step = max(self.least_step(slot), growth * (self.now - slot.clock))
        slot.due = (
            np.inf
            if age >= (K.least_window if ample else self.window)
            else min(self.now + step // 1, n if self.now < n else np.inf)
        )

        allowed = self.rls.age > 2 * K.lasting if self.rls else k != contest.spare
        error = contest.entries[RLS if self.rls else contest.leader].lasting
        if (
            allowed
            and not self.max_doppler
            and fit.redundancy > K.narrow_band
            and fit.samples > K.sure_samples * fit.freedom + K.lasting
            and error > K.loud * max(fit.noise, fit.newest_error)
        ):
            if not self.rls:
                contest.enter(RLS)
            self.rls, contest.entries[RLS].price = ActiveRls(fit), K.highest_price

    def revise_tracker(self, u):
        entries, leader = self.contest.entries, self.contest.leader
        behind = entries[TRACKER].lasting > K.outclassed * entries[leader].lasting
        if behind and leader < TRACKER and (fit := self.slots[leader].fit).samples:
            energy = square(fit.taps).sum() + fit.freedom * fit.tap_noise
            self.tracker.seed(fit.taps, energy, fit.tap_noise, fit.noise)
            self.contest.enter(TRACKER)
            self.events["seed"] += 1
        else:
            self.tracker.revise(u, self.redundancy)
            self.events["ramp"] += bool(self.tracker.rate.any())
        entries[TRACKER].price = np.clip(self.tracker.noise_colour, 1, K.highest_price)

    def review_rivals(self):
        contest, leader, spare = self.contest, self.contest.leader, self.contest.spare
        if self.rls and not self.rls.review(leader == RLS, contest.entries[RLS].lasting):
            self.rls = None
            del contest.entries[RLS]
        if contest.loudness > 1:
            return
        over = spare != leader and 2 * self.energy > self.surge_energy
        if over and self.now - self.slots[spare].first > K.usual:
            self.slots[spare].due = np.inf
        for k in set(self.slots) - {leader, *self.running()}:
            contest.entries.pop(k, None)
        if not self.running() and abs(np.log(contest.usual / self.fitted_error)) > np.log(K.loud):
            self.start_fit(spare, 0)


def run(n, x, d, **settings):
    """Returns y, the taps and the events."""
    auto = Auto(n, x, d, **settings)
    return np.array([auto.step() for _ in x]), auto.taps(auto.contest.leader), auto.events

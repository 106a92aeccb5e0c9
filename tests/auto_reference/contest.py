"""Whose taps make the output."""

import copy
from dataclasses import dataclass

import numpy as np

from .constants import K

TRACKER, RLS, NONE = 2, 3, 4  # after the two fits
ROUND = 4


@dataclass
class Entry:
    proven: bool = False
    price: float = 1
    sum: float = 0
    recent: float = 0
    lasting: float = 0
    score: float = 0
    gaining: int = 0


class Contest:
    def __init__(self, nats):
        self.nats, self.entries, self.leader, self.spare = nats, {TRACKER: Entry()}, TRACKER, 1
        self.floor = self.usual = self.seen = self.surge = self.surge_age = 0

    def enter(self, k, proven=False):
        self.entries[k] = copy.copy(self.entries[self.leader])
        self.entries[k].proven, self.entries[k].price = proven, 1

    def promote(self, k):
        self.leader = k
        for entry in self.entries.values():
            entry.score = entry.gaining = 0

    @property
    def loudness(self):
        return max(self.entries[self.leader].lasting / (K.loud * self.floor), 1)

    def surges(self, error):
        if not 0 < self.surge <= K.surge_evidence:
            self.surge = self.surge_age = 0
        gain = self.nats * (1 - 1 / K.surge_rise) * error / self.usual if self.seen else 0
        self.surge += min(gain, K.surge_step * K.surge_evidence) - self.nats * np.log(K.surge_rise)
        self.surge_age += 1
        return self.surge > K.surge_evidence

    def judge(self, redundancy):
        """Ends a round, and returns who should lead."""
        self.seen = min(self.seen + ROUND, K.usual)
        for entry in self.entries.values():
            entry.recent += (entry.sum - ROUND * entry.recent) / min(self.seen, K.recent)
            entry.lasting += (entry.sum - ROUND * entry.lasting) / min(self.seen, K.lasting)
        leader = self.entries[self.leader]
        self.usual += (leader.sum - ROUND * self.usual) / self.seen
        risen = self.floor * (1 + ROUND / K.floor_rise) if self.seen == K.usual else np.inf
        self.floor = min(risen, leader.lasting)
        if self.loudness == 1:
            self.entries[TRACKER].proven = self.leader == TRACKER
            if self.leader < TRACKER:
                leader.proven, self.spare = True, 1 - self.leader
                self.entries.get(self.spare, Entry()).proven = False

        most = K.most_handicap if redundancy > K.coloured else K.white_handicap
        for entry in self.entries.values():
            if entry is leader:
                continue
            handicap, worth = entry.price / leader.price, redundancy
            if not entry.proven and self.loudness > 1:
                handicap *= min(self.loudness**0.5, most)
                worth = min(redundancy**2, K.most_worth)
            gain = (leader.sum - handicap * entry.sum) / np.sqrt(
                handicap * leader.recent * entry.recent
            )
            entry.score = max(0, entry.score + self.nats / worth * gain)
            entry.gaining = entry.gaining + ROUND if entry.score > 0 else 0
        for entry in self.entries.values():
            entry.sum = 0
        best = max(sorted(self.entries), key=lambda k: self.entries[k].score)
        return best if self.entries[best].score > K.lead_evidence else self.leader

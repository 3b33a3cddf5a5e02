"""Score a track by how well it has predicted each order, against silence.

All scores are log likelihood ratios. What an order is *due* is what it would earn if its
predictions were true.
"""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# The scores look back over this many turns.
MEMORY_TURNS = 10.0
# An order counts up to this score, since any one line could be another machine's. Several faint
# orders then outweigh it.
FULL_SCORE = 8.0
# An order that grows earns more than it is due, but no more than this.
MAX_SCORE = 1.5 * FULL_SCORE
# Beyond its full score an order gains only this much for each factor of e in its power.
STRENGTH_BONUS = 0.7
# A missing order costs at most this much, since orders fade.
MIN_SCORE = -1.0
# The proof that a faint track is no chance adds up over this many turns.
PROOF_TURNS = 40.0
# Whether a faint track has lost its way shows over this many turns.
RECENT_TURNS = 3.0
MIN_RECENT_SCORE = -0.5
# Whether a strong one has met a step or a stop shows over this many.
NEWEST_TURNS = 0.35
# It must be due this much over that time, or fall this far short.
MIN_NEWEST_DUE = 15.0
# It is contradicted if it earns under this share of that.
MIN_NEWEST_SHARE = 0.15
# The noise that it is judged against rises by at most this factor in a turn, or its own failure
# would pass for noise.
MAX_NOISE_RISE = 2.0


class Scores:
    """`each` has a score for each order, and `turns` is the track's age."""

    def __init__(self, count: int) -> None:
        self.turns = self.total = self.proof = 0.0
        self.each, self.due, self._earned = np.zeros((3, count))
        self._recent = self._newest_due = self._newest_earned = self._usual_energy = 0.0
        self._calm_noise = math.inf

    @property
    def is_contradicted(self) -> bool:
        due, earned = self._newest_due, self._newest_earned
        return max(due, due - earned) > MIN_NEWEST_DUE and earned < MIN_NEWEST_SHARE * due

    @property
    def is_astray(self) -> bool:
        return self.is_contradicted or self._recent < MIN_RECENT_SCORE

    def add(self, waves: Floats, errors: Floats, noise: float, turns: float) -> None:
        """Take each order's predicted wave as [sample, order], and what all of them left."""
        due = np.einsum("ij,ij->j", waves, waves) / (2 * noise)
        earned = errors.dot(waves) / noise + due
        self.turns += turns
        self._add_newest(float(due.sum()) * noise, float(earned.sum()) * noise, noise, turns)
        kept = math.exp(-turns / MEMORY_TURNS)
        self.due, self._earned = kept * self.due + due, kept * self._earned + earned
        if self.is_contradicted:  # what it earned before says nothing about the shaft now
            self._earned = np.minimum(self._earned, math.exp(-turns / NEWEST_TURNS) * self._earned)
        excess = np.maximum(self.due / FULL_SCORE, 1)
        gained = float((earned / excess).sum())
        self._recent = math.exp(-turns / RECENT_TURNS) * self._recent + gained
        self.proof = math.exp(-turns / PROOF_TURNS) * self.proof + gained
        scores = self._earned / excess
        bonus = np.log1p(self.due / FULL_SCORE) * np.maximum(scores, 0) / FULL_SCORE
        self.each = np.maximum(np.minimum(scores, MAX_SCORE), MIN_SCORE) + STRENGTH_BONUS * bonus
        self.total = float(self.each.sum())

    def _add_newest(self, due: float, earned: float, noise: float, turns: float) -> None:
        """Take energies. A track that has shrunk to fit a stop is still due its usual energy."""
        share = max(-math.expm1(-turns / MEMORY_TURNS), turns / self.turns)
        self._usual_energy += share * (due / turns - self._usual_energy)
        self._calm_noise = min(noise, self._calm_noise * MAX_NOISE_RISE ** min(turns, MEMORY_TURNS))
        due = max(due, self._usual_energy * turns)
        kept = math.exp(-turns / NEWEST_TURNS)
        self._newest_due = kept * self._newest_due + due / self._calm_noise
        self._newest_earned = kept * self._newest_earned + earned / self._calm_noise

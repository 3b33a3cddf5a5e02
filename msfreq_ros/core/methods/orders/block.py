"""Compare a block of samples with a shaft's state, and correct the filters by the difference."""

import math
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.methods.orders.kalman import AMPLITUDES, MOTION, Belief, corrected
from msfreq_ros.core.methods.orders.whitening import Whitener
from msfreq_ros.core.numerics.arrays import Bools, Floats

# A correction is too large for the linear model if it changes the waves by this share.
MAX_LINEAR_SHARE = 0.5
# That matters only if the errors have this many times the noise's power.
SURPRISE_POWER_RATIO = 3.0
# They must also have this much more energy, since a few samples can be that loud by chance.
SURPRISE_ENERGY = 10.0
# A block is loud, as from a knock, if its power is this many sigma above the noise's.
LOUD_SIGMAS = 2.5
# Its noise is then a mean of its own power and of this many usual samples.
USUAL_SAMPLES = 12
MAX_PASSES = 3


class Misfit(NamedTuple):
    """The whitened samples against the state `around`."""

    around: Floats
    columns: Floats  # the derivatives by each part of the state, and then the errors
    waves: Floats  # as [sample, order]

    @property
    def errors(self) -> Floats:
        return self.columns[:, -1]


class Correction(NamedTuple):
    belief: Belief
    state: Floats
    rest: Floats  # whitened
    noise: float  # that the block was taken to have
    misfit: float  # the power that the filters have left
    is_far: bool  # the prediction was too far off for the linear model


class Block:
    """Some samples at the times `x`, after those that only fill the whitener.

    The state belongs to the time 0. The model is whitened with the samples, at their true times.
    """

    def __init__(
        self, x: Floats, y: Floats, orders: Floats, seen: Bools, whitener: Whitener
    ) -> None:
        self._y, self._orders, self._seen, self._whitener = y, orders, seen, whitener
        self._powers = np.empty((len(x), 3))
        self._powers[:, 0], self._powers[:, 1], self._powers[:, 2] = 1, x, x * x / 2

    def compare(self, state: Floats) -> Misfit:
        carriers = self._carriers(self._powers.dot(state[MOTION]))
        waves = carriers * state[AMPLITUDES].view(complex)
        errors = self._y - self._whitener.offset - np.add.reduce(waves.real, axis=1)
        of_motion = self._powers * waves.imag.dot(-self._orders)[:, None]
        parts = of_motion, carriers.conj().view(float), errors[:, None], waves.real
        whitened = self._whitener.apply(np.concatenate(parts, axis=1))
        return Misfit(state, whitened[:, : len(state) + 1], whitened[:, len(state) + 1 :])

    def settled(self, prior: Belief, first: Correction) -> Correction:
        """Repeat a correction around its result if it was far off, or assumed too little noise."""
        correction, size = first, len(first.rest)
        for passes in range(1, MAX_PASSES):
            noise = correction.noise
            is_loud = correction.misfit > noise * (1 + LOUD_SIGMAS * math.sqrt(2 / size))
            if not (is_loud or correction.is_far):
                break
            if passes > 1 or not correction.is_far:
                own = (USUAL_SAMPLES * noise + size * correction.misfit) / (USUAL_SAMPLES + size)
                noise = max(noise, own)
            correction = correct(prior, self.compare(correction.state), noise)
        return correction

    def phase_and_rest(self, state: Floats) -> tuple[Floats, Floats]:
        """Return the shaft's phase at the block's own samples, and their plain residual."""
        own = slice(self._whitener.order, None)
        phase = self._powers[own].dot(state[MOTION])
        return phase, self._y[own] - self._carriers(phase).dot(state[AMPLITUDES].view(complex)).real

    def _carriers(self, phase: Floats) -> Floats:
        return np.exp(phase[:, None] * (1j * self._orders)) * self._seen


def correct(prior: Belief, comparison: Misfit, noise: float) -> Correction:
    around, columns, waves = comparison
    gram, size = columns.T.dot(columns), len(columns)
    belief, squares = corrected(prior, around, gram, noise)
    state = belief.mean
    change = columns[:, :-1].dot(state - around)
    is_surprising = gram[-1, -1] > noise * (SURPRISE_POWER_RATIO * size + SURPRISE_ENERGY)
    is_far = is_surprising and np.abs(change).max() > MAX_LINEAR_SHARE * np.abs(waves).max()
    misfit = max(float(belief.weights.dot(squares)), 0) / size
    return Correction(belief, state, comparison.errors - change, noise, misfit, bool(is_far))

"""Learn the noise around a shaft's orders from what its track leaves of the samples."""

import math

import numpy as np

from msfreq_ros.core.methods.orders.whitening import Whitener
from msfreq_ros.core.numerics.arrays import Floats

# The whitener is fitted to the residual of this many turns.
MEMORY_TURNS = 30.0
MIN_SAMPLES = 120
MAX_SAMPLES = 1500
# It is fitted anew after this many turns.
REFIT_TURNS = 4.0
# It leaves alone what has less than this share of the strongest order's power, since that may be
# the track's own error.
NEGLIGIBLE_POWER_SHARE = 0.003
# Rounding leaves at least this share of that power.
ROUNDING_SHARE = 1e-10
# No order is taken to be weakened by more than this, beside the best.
MIN_GAIN_SHARE = 1e-3
# The noise is averaged over this many turns, and at least over this many samples.
NOISE_TURNS = 2.5
NOISE_SAMPLES = 30
# It is at least this share of what the whitener expects.
MIN_NOISE_SHARE = 0.25


class Surroundings:
    """`noise` is the whitened residual's power, and `gains` are the whitener's at the orders."""

    def __init__(self, rest: Floats, known: int, amplitudes: Floats, radians: Floats) -> None:
        """Start from a first fit's residual. The track will take all but `known` samples again."""
        self.rest = rest
        self.refit(amplitudes, radians)
        self.noise = max(self.whitener.variance, self._least_noise)
        self.rest = rest[:known]

    @property
    def is_stale(self) -> bool:
        return self._turns > REFIT_TURNS

    def refit(self, amplitudes: Floats, radians: Floats) -> None:
        """Fit the whitener, for orders that advance by these `radians` in a sample."""
        power = float(np.abs(amplitudes).max()) ** 2 / 2 + 1e-200
        self.whitener = Whitener(self.rest, NEGLIGIBLE_POWER_SHARE * power)
        gains = self.whitener.gains(radians)
        self.gains = np.maximum(gains, MIN_GAIN_SHARE * gains.max() + 1e-30)
        self.rest_power = float(self.rest.var())
        self._least_noise = max(ROUNDING_SHARE * power, MIN_NOISE_SHARE * self.whitener.variance)
        self._turns = 0.0

    def add(self, rest: Floats, whitened_power: float, turns: float, turn_samples: float) -> None:
        self._turns += turns
        kept = math.exp(-min(turns / NOISE_TURNS, len(rest) / NOISE_SAMPLES))
        self.noise = max(kept * self.noise + (1 - kept) * whitened_power, self._least_noise)
        most = min(max(MEMORY_TURNS * turn_samples, MIN_SAMPLES), MAX_SAMPLES)
        self.rest = np.concatenate((self.rest, rest))[-int(most) :]

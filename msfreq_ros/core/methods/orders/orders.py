"""The orders that the user has named, and which of them the samples can show."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Bools, Floats

# An order has a row up to this share of the sample rate.
MAX_SHARE_OF_RATE = 0.49
# An order that sampling has folded back counts if it is this many spacings from all others.
MIN_FOLDED_SPACINGS = 0.1


class Orders:
    """A *turn* is one cycle of `spacing`, the least difference between two orders or to zero."""

    def __init__(self, orders: tuple[float, ...], sample_rate_hz: float, can_fold: bool) -> None:
        self.values = np.sort(orders)
        self.spacing = float(np.diff(self.values, prepend=0).min())
        self._rate_hz, self._can_fold = sample_rate_hz, can_fold

    def __len__(self) -> int:
        return len(self.values)

    def are_direct(self, hz: Floats | float) -> Bools:
        """Return which orders are below Nyquist at these rates of the shaft, as [..., order]."""
        return np.multiply.outer(hz, self.values) < MAX_SHARE_OF_RATE * self._rate_hz

    def apparent_hz(self, hz: Floats | float) -> Floats:
        """Return where the orders appear in the samples, as [..., order]. It is NaN if nowhere."""
        true_hz, is_direct = np.multiply.outer(hz, self.values), self.are_direct(hz)
        if is_direct.all():
            return true_hz
        folded = self._rate_hz - true_hz
        clearance = np.abs(folded[..., None] - true_hz[..., None, :]).min(axis=-1)
        least = MIN_FOLDED_SPACINGS * self.spacing * np.asarray(hz)[..., None]
        is_folded = self._can_fold & (np.minimum(folded, clearance) > least)
        return np.where(is_direct, true_hz, np.where(is_folded, folded, np.nan))

"""Notice two streams that share each time stamp, with nothing to tell them apart."""

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import EMPTY
from msfreq_ros.messages.decoder import Batch

GLANCE, MOST_STREAMS, FEWEST_STAMPS = 4096, 8, 20
# The places within a stamp differ by this many times what noise would give them (an F ratio), and
# by this share of the variance within the stamps.
SIGNIFICANT, SHARE = 50.0, 0.1


class Interleaving:
    def __init__(self) -> None:
        self._stamps, self._values = EMPTY, EMPTY

    def add(self, batch: Batch) -> None:
        if len(self._stamps) < GLANCE and len(batch.values) == len(batch.stamps):
            self._stamps = np.append(self._stamps, batch.stamps)
            self._values = np.append(self._values, batch.values)

    def offer(self) -> Offer | None:
        """Under a coarse clock, the first sample of a stamp is like the second. Here it is not."""
        starts = np.flatnonzero(np.diff(self._stamps, prepend=np.nan) != 0)
        sizes = np.diff(starts, append=len(self._stamps))
        streams = int(np.median(sizes)) if len(sizes) > FEWEST_STAMPS else 0
        if not 1 < streams <= MOST_STREAMS:
            return None
        groups = self._values[starts[sizes == streams, None] + np.arange(streams)]
        groups = groups[np.isfinite(groups).all(axis=1)]
        if len(groups) < FEWEST_STAMPS:
            return None
        with np.errstate(all="ignore"):
            within = groups - groups.mean(axis=1, keepdims=True)
            by_place, rest = within.mean(axis=0).var(), within.var(axis=0).mean()
            if not by_place > max(SIGNIFICANT / len(groups), SHARE) * rest:
                return None
        return Offer(
            f"{streams} samples share each stamp, and they differ alike each time: they seem to be "
            "interleaved streams, which make false tones. Save each stream apart, or add a column "
            "that names it.",
            {},
        )

"""Notice two streams that share each time stamp, with nothing to tell them apart."""

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.numerics.arrays import EMPTY
from msfreq_ros.messages.batch import Batch

PREVIEW_SAMPLES = 4096
MAX_STREAMS = 8
MIN_STAMPS = 20
# The first, second and later samples of a stamp must differ in their means by this F ratio.
MIN_F_RATIO = 50.0
# Their differences must also explain this share of the variance within the stamps.
MIN_VARIANCE_SHARE = 0.1


class Interleaving:
    """Keeps the first samples of a recording, and tests them for interleaved streams."""

    def __init__(self) -> None:
        self._stamps, self._values = EMPTY, EMPTY

    def add(self, batch: Batch) -> None:
        if len(self._stamps) < PREVIEW_SAMPLES and len(batch.values) == len(batch.stamps):
            self._stamps = np.append(self._stamps, batch.stamps)
            self._values = np.append(self._values, batch.values)

    def offer(self) -> Offer | None:
        """Warn if the samples that share a stamp differ systematically by their position.

        A coarse clock also gives several samples one stamp, but then the position does not matter.
        """
        starts = np.flatnonzero(np.diff(self._stamps, prepend=np.nan) != 0)
        sizes = np.diff(starts, append=len(self._stamps))
        streams = int(np.median(sizes)) if len(sizes) > MIN_STAMPS else 0
        if not 1 < streams <= MAX_STREAMS:
            return None
        groups = self._values[starts[sizes == streams, None] + np.arange(streams)]
        groups = groups[np.isfinite(groups).all(axis=1)]
        if len(groups) < MIN_STAMPS:
            return None
        with np.errstate(all="ignore"):
            within = groups - groups.mean(axis=1, keepdims=True)
            by_place, rest = within.mean(axis=0).var(), within.var(axis=0).mean()
            if not by_place > max(MIN_F_RATIO / len(groups), MIN_VARIANCE_SHARE) * rest:
                return None
        return Offer(
            f"{streams} samples share each stamp, and differ in the same way each time: they "
            "seem to be interleaved streams, which make false tones. Save each stream apart, or "
            "add a column that names it.",
            {},
        )

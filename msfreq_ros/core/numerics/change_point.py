"""Find where a series of errors has abruptly become larger."""

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

# After a change, what a model leaves unexplained has this many times the power.
CHANGE_POWER_RATIO = 12.0
# It takes this many samples to show a change.
MIN_CHANGED_SAMPLES = 6


def first_louder(squares: Floats, rise: float = CHANGE_POWER_RATIO) -> int | None:
    """Return the index from which the squared errors are `rise` times as large, if there is one."""
    size = len(squares)
    first = max(size // 3, 2 * MIN_CHANGED_SAMPLES)
    if first >= size - MIN_CHANGED_SAMPLES:
        return None
    total = squares.cumsum()
    older = np.arange(first, size - MIN_CHANGED_SAMPLES + 1)
    newer = size - older
    sums = total[older - 1]
    before = sums / older
    after = (total[-1] - sums) / newer
    if not (after > rise * before).any():
        return None
    split = (older * np.log(before) + newer * np.log(after)).argmin()  # the likeliest
    return int(older[split]) if after[split] > rise * before[split] else None

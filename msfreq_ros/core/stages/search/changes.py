"""Detect an abrupt change of the signal, so that the samples before it can be left out."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from msfreq_ros.core.stages.search.fit import Fit

# After a change, what a model leaves unexplained has this many times the power.
CHANGE_POWER_RATIO = 12.0
# It takes this many samples to show a change.
MIN_CHANGED_SAMPLES = 6
# A misfit below this share of the signal's power is no change. The model's own terms can absorb it.
MIN_MISFIT_SHARE = 1e-4


def change_time(fit: Fit, rise: float = CHANGE_POWER_RATIO) -> float | None:
    """Return the time from which a model that used to fit no longer does, if there is one."""
    window = fit.window
    first = max(window.size // 3, 2 * MIN_CHANGED_SAMPLES)
    if first >= window.size - MIN_CHANGED_SAMPLES:
        return None
    # Errors below the band, such as the weather on a tide gauge, are not a change.
    cycle = min(max(round(window.size / window.band[0]), 3), window.size)
    errors = fit.residual - uniform_filter1d(fit.residual, cycle, origin=(cycle - 1) // 2)
    total = (errors * errors + (MIN_MISFIT_SHARE + window.least_energy / window.size)).cumsum()
    older = np.arange(first, window.size - MIN_CHANGED_SAMPLES + 1)
    newer = window.size - older
    sums = total[older - 1]
    before = sums / older
    after = (total[-1] - sums) / newer
    if not (after > rise * before).any():
        return None
    split = (older * np.log(before) + newer * np.log(after)).argmin()  # the likeliest
    return float(window.t[older[split]]) if after[split] > rise * before[split] else None

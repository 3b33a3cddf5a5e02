"""Notice when the signal stops being what it was, so that old samples cannot mislead."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from msfreq_ros.core.stages.search.fit import Fit

# After a change, what a model leaves unexplained has this many times the power.
CHANGE_POWER_RATIO = 12.0
# It takes this many samples to show a change.
MIN_RECENT = 6
# A misfit below this share of the signal's power is left to the model's own terms.
MIN_MISFIT = 1e-4


def change_time(fit: Fit, rise: float = CHANGE_POWER_RATIO) -> float | None:
    """Return the time from which a model that used to fit no longer does, if there is one."""
    window = fit.window
    first = max(window.size // 3, 2 * MIN_RECENT)
    if first >= window.size - MIN_RECENT:
        return None
    # Errors below the band, such as the weather on a tide gauge, are not a change.
    cycle = min(max(round(window.size / window.band[0]), 3), window.size)
    errors = fit.residual - uniform_filter1d(fit.residual, cycle, origin=(cycle - 1) // 2)
    total = (errors * errors + (MIN_MISFIT + window.least_energy / window.size)).cumsum()
    older = np.arange(first, window.size - MIN_RECENT + 1)
    newer, sums = window.size - older, total[older - 1]
    before, after = sums / older, (total[-1] - sums) / newer
    if not (after > rise * before).any():
        return None
    split = (older * np.log(before) + newer * np.log(after)).argmin()  # the likeliest
    return float(window.t[older[split]]) if after[split] > rise * before[split] else None

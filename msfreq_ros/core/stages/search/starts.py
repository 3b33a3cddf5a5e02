"""Starting points for the fit from the paper's finite-time estimator.

On a fraction of a period the spectrum has no usable peaks, but this estimate is already exact.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Floats
from msfreq_ros.core.numerics.window import Window
from msfreq_ros.core.stages.finite_time import drem
from msfreq_ros.core.stages.finite_time.tuning import DELAY_CYCLES

# The regression uses at most this many rows. The fit that follows makes up for the rest.
MAX_ROWS = 64


def finite_time_bins(window: Window, n: int) -> Floats:
    """Return up to n frequencies, with delays that fit the samples so far."""
    size = round(2 * window.nyquist) + 1
    y = np.interp(np.linspace(-1, 1, size), window.x, window.y)
    h = max(1, int(min(size / (4 * n + 2), DELAY_CYCLES * (size - 1) / window.band[1])))
    total = np.concatenate(((0,), y.cumsum()))
    smoothed = total[h:] - total[:-h]
    y = smoothed[h:] - smoothed[:-h]  # a difference removes the offset exactly
    if len(y) <= drem.reach(n, h, h):
        return EMPTY
    delayed = drem.delay(y / (np.abs(y).max() + 1e-300), n, h, h)
    Psi, Delta = drem.mix(*drem.parameterise(delayed[:: len(delayed) // MAX_ROWS + 1]))
    excitation = Delta @ Delta
    if excitation < 1e-300:
        return EMPTY
    # The result holds for any gain; a small one weighs the whole window evenly.
    flow = drem.chain(drem.gradient_steps(Psi, Delta, np.full(n, 1e-3 / excitation), 1.0))
    return drem.omega_of(flow.finite_time(), h / (size - 1)) / (2 * np.pi)

"""Detect an abrupt change of the signal, so that the samples before it can be left out."""

from scipy.ndimage import uniform_filter1d

from msfreq_ros.core.numerics.change_point import CHANGE_POWER_RATIO, first_louder
from msfreq_ros.core.stages.search.fit import Fit

# A misfit below this share of the signal's power is no change. The model's own terms can absorb it.
MIN_MISFIT_SHARE = 1e-4


def change_time(fit: Fit, rise: float = CHANGE_POWER_RATIO) -> float | None:
    """Return the time from which a model that used to fit no longer does, if there is one."""
    window = fit.window
    # Errors below the band, such as the weather on a tide gauge, are not a change.
    cycle = min(max(round(window.size / window.band[0]), 3), window.size)
    errors = fit.residual - uniform_filter1d(fit.residual, cycle, origin=(cycle - 1) // 2)
    negligible = MIN_MISFIT_SHARE + window.least_energy / window.size
    first = first_louder(errors * errors + negligible, rise)
    return None if first is None else float(window.t[first])

"""Compare models of one window."""

import numpy as np

from msfreq_ros.core.search.fit import Fit

# A coefficient must lower -2 log likelihood by this much to pay for itself.
COEFFICIENT_COST = 7.0
# The noise is taken to be white within blocks of this many bins.
BLOCK_BINS = 16


def cost(fit: Fit) -> float:
    """Return -2 log likelihood for noise of any colour, plus the price of the coefficients."""
    spectrum, window = fit.spectrum, fit.window
    width = round(BLOCK_BINS / spectrum.step)
    starts = np.arange(0, max(len(spectrum.power) - width // 2, 1), width)
    sizes = np.diff(starts, append=len(spectrum.power))
    levels = np.add.reduceat(spectrum.power, starts) / sizes + 1e-6 * window.least_energy
    return float(
        2 * spectrum.step * sizes @ np.log(levels) + COEFFICIENT_COST * fit.model.active.sum()
    )

"""Test whether a line's newest cycles have another frequency.

For a cycle or two after a step, the old frequency still fits better than silence does. So the line
must also hold its own against its rivals, which are the sinusoids of nearby frequencies.
"""

import numpy as np

from msfreq_ros.core.numerics.arrays import TAU, Floats

# The test takes this many of the newest cycles.
RIVAL_CYCLES = 2
# The rivals' frequencies over the line's. They are 4 % apart.
RATIOS = np.geomspace(0.6, 1 / 0.6, 27)
# Those within this share of the line's frequency stand for the line with a new phase and amplitude.
IS_SAME = np.abs(RATIOS - 1) < 0.05
# A rival wins if it leaves less than this share of what the line leaves.
MAX_RIVAL_MISFIT_SHARE = 0.7
# It must also gain this log likelihood ratio.
MIN_RIVAL_LOG_LIKELIHOOD = 8.0
# A frequency that is 5 % off leaves this share of the line's energy unexplained.
MIN_MISFIT_SHARE = 0.1


def may_have_moved(misfit: float, samples: int, noise: float, size: float) -> bool:
    """Whether a line leaves enough of these samples for a rival to win. That is cheap to ask."""
    by_noise = (samples + 2 * MIN_RIVAL_LOG_LIKELIHOOD) * noise
    return misfit > max(by_noise, MIN_MISFIT_SHARE * samples * size * size / 2)


def has_moved(
    hz: float, wave: Floats, rest: Floats, ages: Floats, noise: float, size: float
) -> bool:
    """Whether a rival explains `wave + rest` far better than the line's `wave` does.

    `size` is the line's usual amplitude. A knock leaves the line in the samples, so no rival can
    explain more than the knock.
    """
    energy, misfit = len(wave) * size * size / 2, float(rest @ rest)
    misfits = _misfits(hz * RATIOS, wave + rest, ages)
    own, rival = min(misfits[IS_SAME].min(), misfit), misfits.min()
    is_significant = own - rival > 2 * MIN_RIVAL_LOG_LIKELIHOOD * noise
    return bool(is_significant and rival < min(MAX_RIVAL_MISFIT_SHARE * own, energy))


def _misfits(hz: Floats, y: Floats, ages: Floats) -> Floats:
    """Return the energy that the best sinusoid of each frequency leaves."""
    carriers = np.exp(1j * TAU * np.outer(hz, ages))
    phasors, overlaps = carriers @ y, (carriers * carriers).sum(axis=1)
    explained = len(y) * np.abs(phasors) ** 2 - (overlaps.conj() * phasors**2).real
    return y @ y - 2 * explained / (len(y) ** 2 - np.abs(overlaps) ** 2 + 1e-9)

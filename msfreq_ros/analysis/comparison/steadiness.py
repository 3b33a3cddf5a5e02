"""Notice a tone whose level changes within one run, since no one figure describes it then."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.spectrum import MAX_OFF_POWER_SHARE, WelchSpectrum
from msfreq_ros.core.numerics.arrays import Bools

# A tone has changed its level if it stays below this share of its loud amplitude.
MAX_LOW_SHARE = 0.4
# It is at its loud level above this share of that amplitude.
MIN_LOUD_SHARE = 0.7
# The loud amplitude is this percentile of the slices' amplitudes.
LOUD_PERCENTILE = 90
# It stays at a level if it is there for this share of the run. Less is a lull or a burst.
MIN_STAY_SHARE = 0.1
MIN_STAY_SLICES = 2


class Spell(NamedTuple):
    start_s: float
    end_s: float


def quieter_stay(spectrum: WelchSpectrum, low_hz: float, high_hz: float) -> Spell | None:
    """Return when the tone in this range is far weaker, other than while the machine is off."""
    slices = spectrum.slices
    levels = [part.level(low_hz, high_hz) for part in slices]
    amplitudes = np.array([level.amplitude for level in levels])
    # What came before a controller may have lasted for only the first slice.
    loud = max(np.percentile(amplitudes, LOUD_PERCENTILE), amplitudes[0])
    is_loud, is_low = amplitudes > MIN_LOUD_SHARE * loud, amplitudes < MAX_LOW_SHARE * loud
    if not (is_loud[0] or _stays(is_loud)):
        return None
    powers = np.array([part.band_power for part in slices])
    is_quiet = powers < MAX_OFF_POWER_SHARE * np.percentile(powers, LOUD_PERCENTILE)
    is_off = is_quiet & [level.is_bound for level in levels]
    for stay in _stays(is_low):
        # A controller that leaves nothing of the tone looks like a machine that stops. But a log of
        # a machine's whole run begins before it too.
        may_be_cancelled = stay.stop == len(slices) and not is_off[0]
        if may_be_cancelled or np.mean(is_off[stay]) < 0.5:
            return Spell(slices[stay][0].start_s, slices[stay][-1].end_s)
    return None


def _stays(holds: Bools) -> list[slice]:
    """Return each run of slices in which a condition holds for long enough."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    least = max(MIN_STAY_SHARE * len(holds), MIN_STAY_SLICES)
    return [slice(start, stop) for start, stop in edges.tolist() if stop - start >= least]

"""Find where a decay has left the range in which the sensor clipped it."""

import math

import numpy as np

from msfreq_ros.core.methods.ringdown.fit import DampedFit
from msfreq_ros.core.numerics.arrays import Ints

# A sample is at the end of the range if it is within this share of the amplitude from the extreme
# one. Noise and the decimation's ripple keep clipped samples from being equal.
FLAT_SHARE = 0.04
# The sensor has clipped if the signal stays there for as long as this many crests of a sinusoid do.
MIN_CRESTS = 2.5
# It must also stay there for this many at a stretch.
MIN_DWELL_CRESTS = 2.0


def first_unclipped(fit: DampedFit) -> int:
    """Return the index after the last clipped sample of a decay, or 0 if none is clipped."""
    pole = fit.poles[fit.energies.argmax()]
    if pole.real >= 0:
        return 0
    period = fit.span / (len(fit.t) - 1)
    crest_samples = max(2 * math.acos(1 - FLAT_SHARE) / pole.imag / period, 1)
    margin = FLAT_SHARE * min(np.abs(fit.phasors).max(), np.ptp(fit.y) / 2)
    ends = (
        np.flatnonzero(fit.y > fit.y.max() - margin),
        np.flatnonzero(fit.y < fit.y.min() + margin),
    )
    clipped = (
        at for at in ends if len(at) > MIN_CRESTS * crest_samples and _dwells(at, crest_samples)
    )
    return max((int(at[-1]) + 1 for at in clipped), default=0)


def _dwells(at: Ints, crest_samples: float) -> bool:
    """Whether any run of these samples is too long for a crest. Beating tones have many crests."""
    run = math.ceil(MIN_DWELL_CRESTS * crest_samples)
    return bool((at[run - 1 :] - at[: len(at) - run + 1] == run - 1).any())

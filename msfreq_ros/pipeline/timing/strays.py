"""Drop samples whose stamps jump away and come back. A jump that lasts is passed on."""

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY
from msfreq_ros.pipeline.timing.samples import Samples

# After a leap, samples wait for this many more to show whether the stamps come back.
MAX_STRAY_SAMPLES = 8
# A leap is this many times the longest step that occurs regularly.
LEAP_RATIO = 8.0
STEPS_KEPT = 256


class StrayFilter:
    """Drops samples with stray stamps, and counts them in `dropped`."""

    def __init__(self) -> None:
        self.dropped = 0
        self._held = Samples()
        self._steps = EMPTY
        self._last = np.nan

    def process(self, new: Samples, final: bool) -> Samples:
        """Return the samples whose stamps are known to be in line. `final` waits for no more."""
        samples = self._held.then(new)
        self._held = Samples()
        if not samples.size:
            return samples
        t = np.concatenate(((self._last,), samples.t))
        steps = t[1:] - t[:-1]
        recent = np.concatenate((self._steps, steps[steps > 0]))[-STEPS_KEPT:]
        leap = LEAP_RATIO * np.sort(recent)[len(recent) * 9 // 10] if len(recent) else np.inf
        kept = np.ones(samples.size, dtype=bool)
        checked = -1
        for at in np.flatnonzero(np.abs(steps) > leap).tolist():
            if at <= checked:
                continue
            later = t[at + 2 : at + 2 + MAX_STRAY_SAMPLES]
            back = (later >= t[at]) & (later - t[at] < abs(steps[at]) / 2)
            if back.any():
                checked = at + 1 + int(back.argmax())
                kept[at:checked] = False
                self.dropped += checked - at
            elif len(later) < MAX_STRAY_SAMPLES and not final:
                self._held = samples.at(slice(at, None))
                kept[at:] = False
                break
        if not kept.all():
            samples = samples.at(kept)
        self._steps = recent
        self._last = samples.t[-1] if samples.size else self._last
        return samples

"""Look for ring-downs at any frequency, to offer `method: ringdown` and to derive its settings."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.core.engine import Engine
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.method import Decay, Miss
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.sample_rate import lowest_rate_hz
from msfreq_ros.pipeline.ticks import REPLAY_TICKS_PER_WINDOW, regrouped

# Each band that is tried spans this ratio.
BAND_RATIO = 10.0
# The next band lies lower by this factor.
BAND_STEP = 4.0
# The lowest band must have this many cycles in the recording.
MIN_CYCLES = 3
# The highest band ends at this share of the sample rate.
MAX_SHARE_OF_RATE = 0.4
# A window holds this many cycles of the band's top, so that a long decay can be fitted whole.
WINDOW_TOP_CYCLES = 250
# The derived band reaches this factor beyond the modes, which a payload may move.
BAND_MARGIN = 2.5
# The derived band leaves out modes that have less than this share of the strongest mode's energy.
MIN_ENERGY_SHARE = 0.1
# Two trials have found the same mode if they agree within this share.
SAME_MODE_TOLERANCE = 0.03
# Unless the method is asked for, only this many samples are searched for ringing.
PREVIEW_SAMPLES = 2**16
# To save time, the samples are first cut into this many pieces.
PREVIEW_PIECES = 100
# They are searched only if the loudest pieces have this many times the variance of quiet ones.
MIN_LOUD_OVER_QUIET = 8.0
# In each band, only this many windows from the loudest piece on are searched.
PREVIEW_WINDOWS = 5
# A recording is made of ring-downs if they fill this share of the time for which it is active.
MIN_RINGING_SHARE = 0.2
# A piece is active if it has this many times the variance of the quiet ones.
MIN_ACTIVE_OVER_QUIET = 2.0
RINGDOWN = {"method": "ringdown"}


class Attempt(NamedTuple):
    """What the ring-down method found with one choice of `settings`."""

    settings: dict[str, float]
    hz: list[float]  # of the modes that were held at some time
    decays: list[Decay]
    miss: Miss | None

    @property
    def loudest(self) -> tuple[float, float]:
        """The energy and the frequency of the strongest pole of any decay."""
        return max(
            (pole.amplitude**2 * (decay.end - decay.start), pole.frequency_hz)
            for decay in self.decays
            for pole in decay.poles
        )

    @property
    def offer(self) -> Offer:
        return Offer(
            f"The signal rings down, at about {self.loudest[1]:.3g} Hz. To measure its modes "
            "and their damping",
            RINGDOWN,
        )


class _Trials:
    """Runs the ring-down method on the same samples with one band after another."""

    def __init__(self, t: Floats, y: Floats, low_hz: float, high_hz: float) -> None:
        self._samples = (t, y)
        steps = np.diff(t)
        self.duration_s = len(t) * typical_period(steps[steps > 0])
        self._low_hz = low_hz
        self._top_hz = min(MAX_SHARE_OF_RATE * lowest_rate_hz(steps[steps > 0]), high_hz)

    def bands(self) -> Iterator[tuple[float, float]]:
        """Yield the bands to try, from the highest down."""
        high = self._top_hz
        yield high / BAND_RATIO, high
        while (high := high / BAND_STEP) > max(2 * MIN_CYCLES / self.duration_s, self._low_hz):
            yield high / BAND_RATIO, high

    def around(self, hz: list[float]) -> Attempt:
        return self.run(min(hz) / BAND_MARGIN, max(hz) * BAND_MARGIN)

    def run(self, low: float, high: float, part: slice = slice(None)) -> Attempt:
        t, y = self._samples
        band = {
            "min_hz": _rounded(max(low, self._low_hz)),
            "max_hz": _rounded(min(high, self._top_hz)),
        }
        tried = band
        modes = dict[int, float]()
        decays = dict[int, Decay]()
        miss = None
        with suppress(SettingsError):  # the band is empty, or the samples are too few for it
            window_s = ringing_window_s(**band)
            tried = band | {"window_s": _rounded(min(window_s, 2 * self.duration_s))}
            engine = Engine(Settings.parse({**RINGDOWN, **tried}))
            for samples in regrouped(
                [(t[part], y[part])], tried["window_s"] / REPLAY_TICKS_PER_WINDOW
            ):
                engine.push(*samples)
                tick = engine.tick()
                found = tick.estimate
                modes |= zip(found.ids.tolist(), found.frequency_hz.tolist(), strict=True)
                decays |= {decay.number: decay for decay in tick.decays}
                miss = tick.nearest_miss
        return Attempt(tried, list(modes.values()), list(decays.values()), miss)


def ringing_window_s(min_hz: float, max_hz: float) -> float:
    default_s = Settings.parse({"min_hz": min_hz, "max_hz": max_hz}).window
    return _rounded(max(default_s, WINDOW_TOP_CYCLES / max_hz))


def find_ringing(t: Floats, y: Floats, low_hz: float = 0, high_hz: float = math.inf) -> Attempt:
    """Return the trial of the widest band that still shows the strongest mode.

    If no band shows a mode, return the trial with the strongest ringing that was declined.
    """
    trials = _Trials(t, y, low_hz, high_hz)
    ladder = [trials.run(*band) for band in trials.bands()]
    if not (ringing := [trial for trial in ladder if trial.hz and trial.decays]):
        return max(ladder, key=lambda trial: trial.miss.energy if trial.miss else -math.inf)
    best = max(ringing, key=lambda trial: trial.loudest)
    energy, loudest_hz = best.loudest
    major = (trial for trial in ringing if trial.loudest[0] >= MIN_ENERGY_SHARE * energy)
    for hz in [hz for trial in major for hz in trial.hz], [loudest_hz]:
        trial = trials.around(hz)
        if trial.decays and any(
            abs(found / loudest_hz - 1) < SAME_MODE_TOLERANCE for found in trial.hz
        ):
            return trial
    return best


def preview_ringing(t: Floats, y: Floats) -> Attempt | None:
    """Search an excerpt quickly, and return a trial if the signal consists mostly of ring-downs."""
    t, y = t[:PREVIEW_SAMPLES], y[:PREVIEW_SAMPLES]
    if len(y) < 4 * PREVIEW_PIECES or not np.diff(t).max() > 0:
        return None
    pieces = y[: len(y) // PREVIEW_PIECES * PREVIEW_PIECES].reshape(PREVIEW_PIECES, -1)
    variances = pieces.var(axis=1)
    quiet, loud = np.percentile(variances, (10, 97))
    if loud <= MIN_LOUD_OVER_QUIET * quiet:
        return None
    trials = _Trials(t, y, 0, math.inf)
    filled = []
    period = trials.duration_s / len(t)
    size = pieces.shape[1]
    is_active = np.repeat(variances > MIN_ACTIVE_OVER_QUIET * quiet, size)
    for low, high in trials.bands():
        count = round(PREVIEW_WINDOWS * ringing_window_s(low, high) / period)
        start = max(min((int(variances.argmax()) - 1) * size, len(t) - count), 0)
        trial = trials.run(low, high, part := slice(start, start + count))
        ringing_s = sum(decay.end - decay.start for decay in trial.decays)
        if ringing_s > MIN_RINGING_SHARE * period * np.count_nonzero(is_active[part]):
            filled.append(trial)
    return max(filled, key=lambda trial: trial.loudest, default=None)


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")

"""A notch filter for each tone, to run in a control loop. notches.hpp is its C++ twin."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Estimate, Status

MOST_NOTCHES = 32
# The default width is this share of the frequency or so many sigma, and at most the frequency.
WIDTH_SHARE, WIDTH_SIGMAS = 0.1, 10.0
# No notch is wider than this share of the sample rate.
WIDEST = 0.25
# A notch fades in or out over so many of its time constants, 1 / (pi width).
FADE = 2.0
# A tone with a new id takes over a notch that has lost its own, if that is within this factor.
HEIR = 1.3
# An estimate counts for so many of the usual intervals between estimates, and this long at least.
PATIENCE, LEAST_PATIENCE_S = 4.0, 0.5
# That interval is taken to be the node's longest until there have been two.
FIRST_INTERVAL_S = 1.0
# A drift is followed for so many intervals.
DRIFT_INTERVALS = 2.0
# Drivers send the largest float for "no reading".
LARGEST = 1e30


@dataclass
class _Notch:
    """A biquad in direct form 1, whose state is only past samples, so that it can be retuned."""

    id: int
    hz: float = 0.0
    drift: float = 0.0
    width_hz: float = 0.0
    is_wanted: bool = True
    depth: float = 0.0  # from 0, which passes everything, to 1
    x1: float = 0.0
    x2: float = 0.0
    y1: float = 0.0
    y2: float = 0.0

    def step(self, x: float, age_s: float, is_fresh: bool, rate_hz: float) -> float:
        if not self.depth:  # as if the signal had always been so, or an offset would make it ring
            self.x1 = self.x2 = self.y1 = self.y2 = x
        hz = self.hz + self.drift * age_s
        fade = math.pi * self.width_hz / (FADE * rate_hz)
        is_on = self.is_wanted and is_fresh and 0 < hz < rate_hz / 2
        self.depth = min(self.depth + fade, 1.0) if is_on else max(self.depth - fade, 0.0)
        b = 1 / (1 + math.tan(math.pi * self.width_hz / rate_hz))
        a1 = -2 * b * math.cos(math.tau * hz / rate_hz)
        y = b * (x + self.x2) + a1 * (self.x1 - self.y1) - (2 * b - 1) * self.y2
        self.x1, self.x2, self.y1, self.y2 = x, self.x1, y, self.y1
        return x + self.depth * (y - x)


class Notches:
    """Takes the estimated tones out of a signal that is sampled evenly.

        notches = Notches(sample_rate_hz=1000)
        notches.follow(estimate)      # whenever one comes
        clean = notches.filter(t, y)  # in the loop

    `width_hz` is the full width at -3 dB. Without it, each notch gets one that suits its tone.
    """

    def __init__(self, sample_rate_hz: float, width_hz: float | None = None) -> None:
        if not 0 < sample_rate_hz < math.inf:
            raise SettingsError(f"sample_rate_hz is {sample_rate_hz}; give the loop's rate in Hz.")
        if width_hz is not None and not 0 < width_hz <= WIDEST * sample_rate_hz:
            raise SettingsError(
                f"width_hz is {width_hz}; set it above 0 and at most to "
                f"{WIDEST * sample_rate_hz:g}, a quarter of the sample rate, or leave it out."
            )
        self._rate_hz, self._width_hz = float(sample_rate_hz), width_hz
        self._notches: list[_Notch] = []
        self._time, self._interval_s = math.nan, FIRST_INTERVAL_S
        self._last = 0.0

    @property
    def frequency_hz(self) -> list[float]:
        """Where the notches that are at work lie, as of the last estimate."""
        return sorted(notch.hz for notch in self._notches if notch.depth)

    def follow(self, estimate: Estimate) -> None:
        """Move the notches to these tones. What the status leaves in doubt stays where it is."""
        if estimate.time > self._time:
            self._interval_s = min(estimate.time - self._time, 2 * self._interval_s)
        self._time = estimate.time
        has_tones = estimate.status in (Status.LOCKED, Status.PARTIAL)
        holds = estimate.status in (Status.WARMING_UP, Status.PARTIAL)
        for notch in self._notches:
            notch.drift, notch.is_wanted = 0.0, notch.is_wanted and holds
        self._notches = [notch for notch in self._notches if notch.is_wanted or notch.depth]
        ids = estimate.ids.tolist() if has_tones else []
        drifts = [*estimate.drift_hz_per_s.tolist(), *[0.0] * len(ids)]
        rows = zip(
            ids, estimate.frequency_hz.tolist(), estimate.sigma_hz.tolist(), drifts, strict=False
        )
        for number, hz, sigma_hz, drift in rows:
            if 0 < hz < self._rate_hz / 2 and (chosen := self._notch_for(number, hz, ids)):
                suiting = min(
                    max(WIDTH_SHARE * hz, WIDTH_SIGMAS * sigma_hz), hz, WIDEST * self._rate_hz
                )
                chosen.id, chosen.hz, chosen.is_wanted = number, hz, True
                chosen.width_hz = self._width_hz or suiting
                chosen.drift = drift if math.isfinite(drift) else 0.0

    def filter(self, t: ArrayLike, y: ArrayLike) -> Any:
        """Return the next samples without the tones: a float for scalars, else an array.

        `t` is on the estimates' clock. A sample that is not finite comes back as it is.
        """
        if isinstance(t, float) and isinstance(y, float):
            return self._step(float(t), float(y))
        times, values = np.asarray(t, dtype=float), np.asarray(y, dtype=float)
        if times.shape != values.shape or values.ndim > 1:
            raise ValueError(
                f"Got times of shape {times.shape} and values of {values.shape}; "
                "give two scalars or two rows of one length."
            )
        filtered = list(map(self._step, times.ravel().tolist(), values.ravel().tolist()))
        return np.array(filtered) if values.ndim else filtered[0]

    def _notch_for(self, number: int, hz: float, ids: list[int]) -> _Notch | None:
        """Return the tone's own notch, or else the nearest that has lost its tone, or a new one."""
        best, nearest = None, math.log(HEIR)
        for notch in self._notches:
            if notch.id == number:
                return notch
            if notch.id not in ids and (distance := abs(math.log(notch.hz / hz))) < nearest:
                best, nearest = notch, distance
        if best is None and len(self._notches) < MOST_NOTCHES:
            self._notches.append(best := _Notch(number))
        return best

    def _step(self, t: float, y: float) -> float:
        is_sound, age_s = abs(y) < LARGEST, t - self._time
        x = self._last = y if is_sound else self._last
        is_fresh = abs(age_s) <= max(PATIENCE * self._interval_s, LEAST_PATIENCE_S)
        age_s = min(age_s, DRIFT_INTERVALS * self._interval_s) if age_s > 0 else 0.0
        for notch in self._notches:
            x = notch.step(x, age_s, is_fresh, self._rate_hz)
        return x if is_sound else y

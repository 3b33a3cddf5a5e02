"""Give each tone a notch, and decide what becomes of a notch whose tone has gone."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Estimate, Status
from msfreq_ros.notches.notch import MAX_WIDTH_SHARE, NO_ID, Notch
from msfreq_ros.notches.rate import LoopRate
from msfreq_ros.notches.trial import Trial

MAX_NOTCHES = 32
# By default a notch's width is this share of its frequency.
WIDTH_SHARE = 0.1
# It is at least this many sigma, but never more than the frequency.
WIDTH_SIGMAS = 10.0
# A tone with a new id takes over a notch whose own tone has gone, if they are within this factor.
MAX_HANDOVER_RATIO = 1.3
# A newly held notch replaces those within this factor, as the same resonance that has drifted.
# With `hold`, a notch is handed over only within it too.
MAX_HELD_RATIO = 1.15
# An estimate is used for this many of the usual intervals between estimates.
FRESH_INTERVALS = 4.0
# It is used for at least this long.
MIN_FRESH_S = 0.5
# Until there have been two estimates, their interval is taken to be the node's longest.
FIRST_INTERVAL_S = 1.0
# A notch follows its tone's drift for up to this many intervals after an estimate.
DRIFT_INTERVALS = 2.0
# A sample of this size is passed on unfiltered. Drivers send the largest float for "no reading".
MAX_MAGNITUDE = 1e30


class Notches:
    """Takes the estimated tones out of a signal that is sampled evenly.

        notches = Notches(sample_rate_hz=1000)
        notches.follow(estimate)      # whenever one comes
        clean = notches.filter(t, y)  # in the loop

    `sample_rate_hz` is a first guess, which the times given to `filter` correct.
    `width_hz` is the full width at -3 dB. Without it, each notch gets one that suits its tone.
    With `hold`, a notch stays once it has made its tone die away, as a resonance of the loop does.
    `initial_hz` places notches before the first estimate.
    """

    def __init__(
        self,
        sample_rate_hz: float,
        width_hz: float | None = None,
        hold: bool = False,
        initial_hz: Iterable[float] = (),
    ) -> None:
        if not 0 < sample_rate_hz < math.inf:
            raise SettingsError(f"sample_rate_hz is {sample_rate_hz}; give the loop's rate in Hz.")
        if width_hz is not None and not 0 < width_hz <= MAX_WIDTH_SHARE * sample_rate_hz:
            raise SettingsError(
                f"width_hz is {width_hz}; set it above 0 and at most to "
                f"{MAX_WIDTH_SHARE * sample_rate_hz:g}, a quarter of the sample rate, or leave "
                "it out."
            )
        initial = [float(hz) for hz in initial_hz]
        if len(initial) > MAX_NOTCHES or not all(0 < hz < sample_rate_hz / 2 for hz in initial):
            raise SettingsError(
                f"initial_hz is {initial}; give up to {MAX_NOTCHES} frequencies, each above 0 and "
                f"below {sample_rate_hz / 2:g} Hz, half the sample rate."
            )
        self._rate = LoopRate(float(sample_rate_hz))
        self._width_hz = width_hz
        self._hold = hold
        self._notches = [
            Notch(hz, width_hz=self._width(hz, 0.0), is_held=hold, depth=1.0) for hz in initial
        ]
        self._time, self._interval_s = math.nan, FIRST_INTERVAL_S
        self._is_new = False  # whether no sample has come since the last new estimate
        self._arrival = math.nan  # of that estimate, on the loop's clock
        self._latency_s = 0.0
        self._last = 0.0

    @property
    def frequency_hz(self) -> list[float]:
        """The frequencies of the active notches as of the last estimate, in rising order."""
        return sorted(notch.hz for notch in self._notches if notch.depth)

    def follow(self, estimate: Estimate) -> None:
        """Move the notches to the estimate's tones.

        A notch whose tone is missing fades out. It stays instead if it is held, and while the
        status is `warming_up` or `partial`.
        """
        if estimate.time > self._time:
            self._interval_s = min(estimate.time - self._time, 2 * self._interval_s)
        is_new = estimate.time != self._time
        self._is_new |= is_new
        self._time = estimate.time
        has_tones = estimate.status in (Status.LOCKED, Status.PARTIAL)
        waits = estimate.status in (Status.WARMING_UP, Status.PARTIAL)
        ids = estimate.ids.tolist() if has_tones else []
        for notch in self._notches:
            notch.drift = 0.0
            notch.is_wanted = notch.is_wanted and (waits or notch.is_held)
        self._notches = [n for n in self._notches if n.is_wanted or n.depth or n.trial]
        columns = (
            estimate.frequency_hz,
            estimate.sigma_hz,
            estimate.amplitude,
            estimate.drift_hz_per_s,
        )
        rows = zip(ids, *(column.tolist() for column in columns), strict=True) if has_tones else ()
        for number, hz, sigma_hz, amplitude, drift in rows:
            if 0 < hz < self._rate.hz / 2 and (chosen := self._notch_for(number, hz, ids)):
                chosen.id, chosen.is_wanted = number, True
                if chosen.stays_put:
                    continue
                chosen.hz = hz
                chosen.width_hz = self._width(hz, sigma_hz)
                chosen.drift = drift if math.isfinite(drift) else 0.0
                if chosen.trial and is_new:
                    chosen.trial.see(estimate.time, hz, amplitude)
        for notch in self._notches:
            if notch.trial and not notch.is_wanted:
                self._end_trial(notch, notch.trial)

    def filter(self, t: ArrayLike, y: ArrayLike) -> Any:
        """Return the next samples without the tones: a float for scalars, else an array.

        `t` is in seconds on any clock. A sample that is not finite comes back as it is.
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

    def _width(self, hz: float, sigma_hz: float) -> float:
        return self._width_hz or min(max(WIDTH_SHARE * hz, WIDTH_SIGMAS * sigma_hz), hz)

    def _notch_for(self, number: int, hz: float, ids: list[int]) -> Notch | None:
        """Return the tone's own notch, or else the nearest whose tone has gone, or a new one."""
        reach = math.log(MAX_HELD_RATIO if self._hold else MAX_HANDOVER_RATIO)
        best, nearest = None, reach
        for notch in self._notches:
            distance = abs(math.log(notch.hz / hz))
            if notch.id == number:
                # A node that has restarted gives old ids to other tones.
                if not notch.trial or distance < reach:
                    return notch
                notch.id = NO_ID
            elif not notch.stays_put and notch.id not in ids and distance < nearest:
                best, nearest = notch, distance
        if best is None and len(self._notches) < MAX_NOTCHES:
            self._notches.append(best := Notch(hz))
        if best and self._hold and not best.trial:
            best.trial = Trial(self._time, hz)
        return best

    def _end_trial(self, notch: Notch, trial: Trial) -> None:
        """Hold the notch of a tone that has gone, if that tone was a resonance.

        While none is held the loop may be unstable, so the first tone has the benefit of the doubt.
        """
        notch.trial = None
        is_first = not any(other.is_held for other in self._notches)
        if not (trial.has_died or (is_first and not trial.has_moved)):
            return
        for other in self._notches:
            if other.is_held and abs(math.log(other.hz / trial.hz)) < math.log(MAX_HELD_RATIO):
                other.is_held = other.is_wanted = False
        notch.id, notch.hz = NO_ID, trial.hz
        notch.is_held = notch.is_wanted = True

    def _step(self, t: float, y: float) -> float:
        self._rate.see(t)
        longest_drift_s = DRIFT_INTERVALS * self._interval_s
        if self._is_new:
            # The estimate's own time shows how late it is, unless it is on another clock.
            self._is_new, self._arrival = False, t
            self._latency_s = t - self._time if 0 < t - self._time < longest_drift_s else 0.0
        is_usable = abs(y) < MAX_MAGNITUDE
        age_s = t - self._arrival
        x = self._last = y if is_usable else self._last
        patience_s = max(FRESH_INTERVALS * self._interval_s, MIN_FRESH_S)
        is_fresh = self._hold or abs(age_s) <= patience_s or math.isnan(self._time)
        age_s = min(age_s + self._latency_s, longest_drift_s) if age_s >= 0 else 0.0
        for notch in self._notches:
            x = notch.step(x, age_s, is_fresh, self._rate.hz)
        return x if is_usable else y

"""Watch the error, and pause the actuator when the model may be wrong."""

import math
from enum import Enum
from typing import NamedTuple

# The powers are averaged over this time, and the sensor's offset over this one.
POWER_S = 0.05
OFFSET_S = 0.5
# An error of this size is no reading. Drivers send the largest float for that.
MAX_MAGNITUDE = 1e30
# Nor is one that has not changed for this long.
FROZEN_S = 0.25
# A sample counts only up to this many times the disturbance's RMS, since it may be a glitch.
MAX_CREST = 4.0
# While the error has this many times the untreated power, no phasor may grow.
HOLDING_RATIO = 1.2
# Nor may one while together they have this many times that power. If that lasts, it is a stall.
INFLATED_RATIO = 1.6
# At this many times that power the actuator pauses.
HARMFUL_RATIO = 2.4
# A pause lasts until the path has rung out, for which it waits at most this long.
MAX_RINGING_S = 1.0
# It lasts this much longer, for the commands to fade and the error to be measured.
PAUSE_S = 0.3
# The fault was ours if the pause leaves under this share of the error's power.
RELIEF_SHARE = 0.7
# A tone is large if it has this share of the untreated power.
LARGE_SHARE = 0.2
# The untreated power falls to the tones' power over this time, once that is under this share of it.
QUIETER_S = 0.1
QUIETER_SHARE = 0.5
# The machine is hushed while it has under that share of its peak, which fades over this time.
# After a stop, the path's own ringing would otherwise be taken for a tone, and be kept going.
PEAK_S = 1.0
# The untreated power rises to the tones' over this time, while the error has under this share.
LOUDER_S = 0.5
WORKING_SHARE = 0.03
# The loop stalls while this share of the tones' power is left, beside this multiple of the rest.
STALLED_SHARE = 0.15
REST_FACTOR = 2.0
# It then pauses after this time. The time doubles with each stall that was not the model's fault.
STALL_S = 0.8
MAX_STALL_S = 60.0
# A wrong model leaks the commands into the disturbance, which gets this many times the untreated
# power.
LEAKING_RATIO = 1.3
# It may be wrong only at a resonance, where the loop then rings. Slower phasors calm that, down to
# this share of their pace.
MIN_BOLDNESS = 0.25
# They regain their pace over this time.
BOLDNESS_S = 120.0


class Doubt(Enum):
    """What a pause has shown."""

    HARMFUL = 1  # the commands made the error worse
    STALLED = 2  # they did less than they should


class Load(NamedTuple):
    """The powers of the tones that are known."""

    known: float
    treated: float  # of those that are being cancelled
    beyond_limit: float  # what the actuator's range must leave of those


class Guard:
    def __init__(self, period: float, ringing_s: float) -> None:
        self._period, self._ringing_s = period, min(ringing_s, MAX_RINGING_S)
        self._silent_s = math.inf
        self._last, self._frozen_s = math.nan, 0.0
        self._count = 0
        self.offset = 0.0
        self.boldness = 1.0  # the share of their full rates at which the phasors adapt
        self._error = self._disturbance = self._untreated = self._known = self._peak = 0.0  # powers
        self._pause_s = self._stalled_s = 0.0
        self._patience_s = STALL_S
        self._before = 0.0  # the error's highest power in a pause after harm, or 0 after a stall

    @property
    def is_pausing(self) -> bool:
        return self._pause_s > 0

    def calls_for_rest(self, is_established: bool) -> bool:
        """Whether a tone's command must fade out.

        When the machine has just become much quieter, only an established tone may go on, and only
        while our own commands are not what the sensor hears.
        """
        is_hushed = min(self._untreated, self._heard) < QUIETER_SHARE * self._peak
        is_own_noise = self._error > HARMFUL_RATIO * self._disturbance
        return self.is_pausing or (is_hushed and (is_own_noise or not is_established))

    @property
    def is_holding(self) -> bool:
        """Whether the phasors must not grow. With a wrong model they feed on their own commands."""
        is_worse = self._error > HOLDING_RATIO * self._untreated
        return self._silent_s < self._ringing_s and (is_worse or self._is_inflated)

    @property
    def _heard(self) -> float:
        """The disturbance's power, without the dips that beats make."""
        return max(self._disturbance, self._known)

    @property
    def _is_inflated(self) -> bool:
        return self._known > INFLATED_RATIO * self._untreated

    def trial_s(self, amplitude: float) -> float:
        """Return how long a new tone must last before it is cancelled.

        With a wrong model, the ringing that our commands cause shows in the disturbance as a small
        tone. It dies away unless it is cancelled, which would keep it going.
        """
        is_large = amplitude**2 / 2 > LARGE_SHARE * self._untreated
        return 0.0 if is_large or self._silent_s > self._ringing_s else self._ringing_s + PAUSE_S

    def reading(self, error: float) -> float:
        """Return NaN for a sample that is no reading. A dead sensor would pass for quiet."""
        self._frozen_s = self._frozen_s + self._period if error == self._last else 0.0
        self._last = error
        return error if abs(error) < MAX_MAGNITUDE and self._frozen_s < FROZEN_S else math.nan

    def glitch_in(self, disturbance: float) -> float:
        """Return the part of a sample that is too large to be believed."""
        centred = disturbance - self.offset
        most = MAX_CREST * math.sqrt(self._disturbance) or math.inf
        return centred - min(max(centred, -most), most)

    def measure(self, error: float, disturbance: float) -> None:
        self._count += 1
        self.offset += (disturbance - self.offset) * max(self._period / OFFSET_S, 1 / self._count)
        share = min(self._period / POWER_S, 1.0)
        self._error += ((error - self.offset) ** 2 - self._error) * share
        self._disturbance += ((disturbance - self.offset) ** 2 - self._disturbance) * share

    def judge(self, is_silent: bool, load: Load) -> Doubt | None:
        """Return a verdict at the end of a pause that calls for probes."""
        self._known = load.known
        was_quiet = self._silent_s > self._ringing_s
        self._silent_s = self._silent_s + self._period if is_silent else 0.0
        if self.is_pausing:
            return self._pause()
        self._follow_machine(was_quiet, is_silent)
        treated = min(load.treated, self._untreated)
        rest = self._untreated - treated + load.beyond_limit
        is_stalled = treated > 0 and (
            self._error > STALLED_SHARE * treated + REST_FACTOR * rest or self._is_inflated
        )
        self._stalled_s = max(self._stalled_s + (self._period if is_stalled else -self._period), 0)
        # After a step of the speed, the old commands add to the error even with an exact model. But
        # only a wrong model inflates the disturbance.
        is_leaking = self._disturbance > LEAKING_RATIO * self._untreated
        is_harmful = is_leaking and not is_silent and self._error > HARMFUL_RATIO * self._untreated
        if is_harmful or self._stalled_s > self._patience_s:
            self._pause_s, self._stalled_s = PAUSE_S + self._ringing_s, 0.0
            self._before = self._error if is_harmful else 0.0
            if is_leaking:
                self.boldness = max(self.boldness / 2, MIN_BOLDNESS)
        self.boldness += (1 - self.boldness) * self._period / BOLDNESS_S
        return None

    def learn(self, was_model_wrong: bool) -> None:
        """Take what the probes found. A tone that wanders too fast stalls any model."""
        self._patience_s = STALL_S if was_model_wrong else min(2 * self._patience_s, MAX_STALL_S)

    def _follow_machine(self, was_quiet: bool, is_silent: bool) -> None:
        """Keep the untreated power up to date. A wrong model inflates the disturbance."""
        if was_quiet:  # the tones can be known sooner after a start than the error's power rises
            self._untreated = max(self._error, self._known)
        elif self._heard < QUIETER_SHARE * self._untreated:
            self._untreated += (self._heard - self._untreated) * self._period / QUIETER_S
        elif self._known > self._untreated and self._error < WORKING_SHARE * self._untreated:
            self._untreated += (self._known - self._untreated) * self._period / LOUDER_S
        self._peak *= 1 - self._period / PEAK_S
        if not is_silent:
            self._peak = max(self._peak, self._untreated)

    def _pause(self) -> Doubt | None:
        self._pause_s -= self._period
        if self.is_pausing:
            self._before = self._before and max(self._before, self._error)
            return None
        self._untreated = self._error
        if not self._before:
            return Doubt.STALLED
        return Doubt.HARMFUL if self._error < RELIEF_SHARE * self._before else None

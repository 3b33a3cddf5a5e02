"""All that the controller does about one tone: fade it in, cancel it, or probe the path there."""

import math
from dataclasses import dataclass, field

from msfreq_ros.canceller.guard import Doubt
from msfreq_ros.canceller.phasor import Phasor
from msfreq_ros.canceller.probe import MAX_TURN_RAD, SIZE_SHARE, Probe, duration_s

# A tone is cancelled for this long after the last estimate that had it.
FRESH_S = 0.4
# It is kept under a broad peak for this long.
MAX_COAST_S = 0.5
# Its drift is followed for this long.
DRIFT_S = 0.15
# A command fades over this many of its phasor's time constants, or the path would ring.
FADE_TIME_CONSTANTS = 0.6
MIN_FADE_S = 0.03
MAX_FADE_S = 0.15
# A fade has ended below this depth, which rounding may leave.
MIN_DEPTH = 1e-9
# A tone's trial begins afresh if it falls to this share of its amplitude.
DYING_SHARE = 0.8
# After a stall, a tone waits this long for its probe. It then goes on without one.
MAX_WAIT_S = 0.4
# A probe takes at most this share of the actuator's range.
MAX_PROBE_SHARE = 0.5


@dataclass(slots=True)
class Channel:
    trim: complex = 1 + 0j
    doubt: Doubt | None = None  # why it must probe before it cancels
    id: int = -1
    trial_ends: float = math.inf  # it acts only on an estimate from this time on
    first_amplitude: float = math.inf  # of the trial, if it needed one
    phasor: Phasor = field(default_factory=Phasor)
    seen: float = -math.inf  # the time of the last estimate that had the tone
    seen_sharp: float = -math.inf  # that of the last one that had it as a line
    sigma: float = math.inf  # of its angular frequency, until a probe has used that estimate
    depth: float = 0.0  # from 0, which sends nothing, to 1
    probe: Probe | None = None
    waited_s: float = 0.0  # for an estimate that is sharp enough for a probe

    def see(self, time: float, amplitude: float, trial_s: float) -> None:
        """Take an estimate. A new tone must last for `trial_s` without dying away."""
        is_dying = amplitude < DYING_SHARE * self.first_amplitude
        if self.seen_sharp < self.trial_ends and (is_dying or not trial_s):
            self.trial_ends = time + trial_s
            self.first_amplitude = amplitude if trial_s else math.inf
        self.seen = self.seen_sharp = time

    def coast(self, time: float) -> None:
        """Go on under a broad peak, into which the estimator may have blurred the tone."""
        if self.may_act(time) and time - self.seen_sharp < MAX_COAST_S:
            self.seen, self.sigma = time, math.inf
            self.phasor.hold_still()

    def is_fresh(self, t: float) -> bool:
        return abs(t - self.seen) < FRESH_S

    def may_act(self, t: float) -> bool:
        return self.is_fresh(t) and self.seen >= self.trial_ends

    @property
    def is_established(self) -> bool:
        """Whether it is being cancelled, and was never suspected of being the path's ringing."""
        return self.depth > 0 and self.first_amplitude == math.inf

    def advance(self, t: float, period: float) -> None:
        self.phasor.advance(period, drifts=bool(self.probe) or t - self.seen < DRIFT_S)

    def cancelling(self, is_wanted: bool, period: float) -> complex:
        """Return the command that would cancel the tone through the model."""
        fade_s = min(max(FADE_TIME_CONSTANTS / self.phasor.rate, MIN_FADE_S), MAX_FADE_S)
        change = period / fade_s if is_wanted and not self.doubt else -period / fade_s
        self.depth = depth = min(self.depth + change, 1.0) * (self.depth + change > MIN_DEPTH)
        return -depth * depth * (3 - 2 * depth) * self.phasor.value * self.phasor.inverse

    def start_probe(self, limit: float, period: float) -> None:
        """Start one if the tone is sharp enough. Only a tone that did harm waits for long."""
        seconds = duration_s(self.phasor)
        wanted = SIZE_SHARE * abs(self.phasor.value * self.phasor.inverse)
        if wanted and self.sigma * seconds < MAX_TURN_RAD:
            self.probe = Probe(min(wanted, MAX_PROBE_SHARE * limit / abs(self.trim)), seconds)
            if abs(self.phasor.drift) * DRIFT_S < self.sigma:  # noise would lead the probe astray
                self.phasor.hold_still()
        elif self.doubt is Doubt.STALLED and self.waited_s > MAX_WAIT_S:
            self.doubt = None
        self.waited_s += period

    def end_probe(self) -> complex | None:
        """Return the true gain over the expected one if it was found, and trim the model by it."""
        ratio = self.probe.ratio() if self.probe else None
        self.probe, self.sigma = None, math.inf
        if ratio:
            self.trim, self.doubt = self.trim / ratio, None
        return ratio

"""The loop: take the model's effect out of the error, and send each tone's opposite."""

import cmath
import math
from enum import Enum
from numbers import Real

from numpy.typing import ArrayLike

from msfreq_ros.canceller.channel import DRIFT_S, FRESH_S, Channel
from msfreq_ros.canceller.guard import Doubt, Guard, Load
from msfreq_ros.canceller.limit import shares_within
from msfreq_ros.canceller.path import PathModel
from msfreq_ros.canceller.trims import Trims, is_right
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.estimate import Estimate, Status

MAX_CHANNELS = 32
# A tone must lie below this share of the sample rate.
MAX_SHARE_OF_RATE = 0.49
# A tone is a broad peak if its sigma is over this share of its frequency.
BROAD_SHARE = 0.03
# Its drift over this time counts towards that sigma. A step can pass for a steep drift at first.
DRIFT_SPREAD_S = 0.05
# Nor can a phasor follow a tone whose sigma, in rad/s, is this many times its rate.
MAX_SIGMA_RATES = 1.5
# The tones within this many of those sigmas are the same ones, which the estimator has blurred.
BLURRED_SIGMAS = 2.5
# A tone has jumped if it has moved by this share.
MIN_JUMP_SHARE = 0.03
# A tone is left alone if the actuator's whole range would remove under this share of it.
MIN_REACHED_SHARE = 0.05


class Activity(str, Enum):
    IDLE = "idle"
    CANCELLING = "cancelling"
    LIMITED = "limited"
    CORRECTING = "correcting"

    def __str__(self) -> str:
        return self.value


class Canceller:
    """Cancels the estimated tones at one error sensor, with one actuator.

        canceller = Canceller(sample_rate_hz=800, path=path, limit=2.0)
        canceller.follow(estimate)                       # whenever one comes
        command, disturbance = canceller.step(t, error)  # in the loop

    `path[i]` is the error `i` samples after a command of one, as `measure_path` gives it. No
    command exceeds `limit`. The estimator must listen to `disturbance`, stamped with `t`.
    """

    def __init__(self, sample_rate_hz: float, path: ArrayLike, limit: float) -> None:
        if not _is_positive(sample_rate_hz):
            raise SettingsError(f"sample_rate_hz is {sample_rate_hz}; give the loop's rate in Hz.")
        if not _is_positive(limit):
            raise SettingsError(f"limit is {limit}; give the largest safe command, above 0.")
        self._period, self._limit = 1 / float(sample_rate_hz), float(limit)
        self._model = PathModel(path, self._period)
        self._guard = Guard(self._period, self._model.ringing_s)
        self._trims = Trims()
        self._channels: list[Channel] = []
        self._time = self._followed = math.nan
        self._is_model_wrong = self._is_limited = False

    @property
    def status(self) -> Activity:
        """idle, cancelling, limited by the actuator's range, or correcting its model."""
        if self._channels and (self._guard.is_pausing or any(c.doubt for c in self._channels)):
            return Activity.CORRECTING
        if self._is_limited:
            return Activity.LIMITED
        return Activity.CANCELLING if self.frequency_hz else Activity.IDLE

    @property
    def frequency_hz(self) -> list[float]:
        """The frequencies of the tones that are being cancelled, in rising order."""
        return sorted(c.phasor.omega / math.tau for c in self._channels if c.depth)

    def follow(self, estimate: Estimate) -> None:
        """Take the estimate's tones. One that is old, unsure or seen before changes nothing."""
        late_s = self._time - estimate.time
        if estimate.time == self._followed or not abs(late_s) < FRESH_S:
            return
        self._followed, count = estimate.time, len(self._channels)
        for channel in self._channels:
            if channel.probe:  # the estimator hears it, and may lose the tone under it
                channel.seen = estimate.time
        is_sure = estimate.status in (Status.LOCKED, Status.PARTIAL)
        for row in range(len(estimate.ids) if is_sure else 0):
            self._follow_tone(estimate, row, late_s)
        if len(self._channels) > count:  # the new tones have taken the place of the missing ones
            for channel in self._channels:
                if channel.seen != estimate.time:
                    channel.seen = -math.inf

    def step(self, t: float, error: float) -> tuple[float, float]:
        """Take the error sensor's sample. Return the command, and the disturbance to publish."""
        self._time = t = float(t) if math.isfinite(t) else self._time + self._period
        guard = self._guard
        error = guard.reading(float(error))
        effect = self._model.effect()
        disturbance = error - effect
        for channel in self._channels:
            channel.advance(t, self._period)
        heard = 0.0
        if math.isfinite(error):
            glitch = guard.glitch_in(disturbance)
            guard.measure(error - glitch, disturbance - glitch)
            self._adapt(disturbance - glitch - guard.offset)
            heard = error - glitch - guard.offset
        command = self._send([self._wanted(channel, heard, effect) for channel in self._channels])
        self._channels = [c for c in self._channels if c.depth or c.is_fresh(t)]
        return command, disturbance

    def _follow_tone(self, estimate: Estimate, row: int, late_s: float) -> None:
        reported = math.tau * float(estimate.frequency_hz[row])
        sigma = math.tau * float(estimate.sigma_hz[row])
        drift = math.tau * float(estimate.drift_hz_per_s[row])
        amplitude, phase = float(estimate.amplitude[row]), float(estimate.phase[row])
        drift = drift if math.isfinite(drift) else 0.0
        omega = reported + drift * min(late_s, DRIFT_S)
        is_in_range = 0 < omega * self._period < MAX_SHARE_OF_RATE * math.tau
        if not (is_in_range and math.isfinite(amplitude + phase)):
            return
        gain = abs(self._model.gain(omega))
        if gain < self._model.least_gain or gain * self._limit < MIN_REACHED_SHARE * amplitude:
            return
        rate = self._model.adaptation_rate(omega)
        spread = sigma + abs(drift) * DRIFT_SPREAD_S
        if not (spread <= BROAD_SHARE * omega and sigma <= MAX_SIGMA_RATES * rate):
            for other in self._channels:
                if abs(other.phasor.omega - omega) < BLURRED_SIGMAS * spread:
                    other.coast(estimate.time)
            return
        number = int(estimate.ids[row])
        channel = self._channel_of(number, omega, estimate.ids.tolist())
        if not (channel := channel or self._new_channel(omega)):
            return
        channel.id = number
        channel.see(estimate.time, amplitude, self._guard.trial_s(amplitude))
        if channel.probe:  # the estimator hears the probe too, so its frequency is no better
            return
        phasor, channel.sigma = channel.phasor, sigma
        if not phasor.rate:
            angle = phase - math.pi / 2 + (reported + omega) / 2 * late_s
            phasor.value = cmath.rect(amplitude, angle)
        phasor.tune(omega, drift, self._guard.boldness * rate, self._model, self._period)

    def _channel_of(self, number: int, omega: float, numbers: list[int]) -> Channel | None:
        """A tone that has jumped gets a new channel, so that the commands change smoothly."""
        free = [c for c in self._channels if c.id == number or c.id not in numbers]
        nearest = min(free, key=lambda c: abs(c.phasor.omega - omega), default=None)
        is_near = nearest and abs(nearest.phasor.omega - omega) < MIN_JUMP_SHARE * omega
        return nearest if is_near else None

    def _new_channel(self, omega: float) -> Channel | None:
        if len(self._channels) == MAX_CHANNELS or any(channel.probe for channel in self._channels):
            return None
        trim = self._trims.near(omega)
        doubt = Doubt.HARMFUL if self._is_model_wrong and not trim else None
        self._channels.append(Channel(trim or 1 + 0j, doubt))
        return self._channels[-1]

    def _adapt(self, disturbance: float) -> None:
        miss = disturbance - sum(channel.phasor.value.real for channel in self._channels)
        may_grow = not self._guard.is_holding
        for channel in self._channels:
            channel.phasor.adapt(miss, self._period, may_grow)

    def _wanted(self, channel: Channel, error: float, effect: float) -> complex:
        """Return a channel's command, before its trim and the limit."""
        must_rest = self._guard.calls_for_rest(channel.is_established)
        may_act = channel.may_act(self._time) and not must_rest
        wanted = channel.cancelling(may_act, self._period)
        if not may_act:
            channel.probe = None
        elif channel.doubt and not channel.probe:
            channel.start_probe(self._limit, self._period)
        if channel.probe and not channel.probe.is_over:
            return wanted + channel.probe.step(channel.phasor.omega, error, effect, self._period)
        if channel.probe and (ratio := channel.end_probe()):
            self._trims.add(channel.phasor.omega, channel.trim)
            self._guard.learn(was_model_wrong=not is_right(ratio))
            self._is_model_wrong = not self._trims.show_model_right
            for other in self._channels:
                if other.doubt and self._is_model_wrong:
                    other.doubt = Doubt.HARMFUL
        return wanted

    def _send(self, wanted: list[complex]) -> float:
        """The model is given what is sent, so a phasor never winds up against the limit."""
        channels = self._channels
        trimmed = [value * channel.trim for value, channel in zip(wanted, channels, strict=True)]
        shares = shares_within([abs(value) for value in trimmed], self._limit)
        command = modelled = known = treated = beyond_limit = 0.0
        for channel, share, plain, true in zip(channels, shares, wanted, trimmed, strict=True):
            command += share * true.real
            modelled += share * plain.real
            power = abs(channel.phasor.value) ** 2 / 2
            known += power
            treated += channel.depth * power
            beyond_limit += (1 - share) ** 2 * power
        self._model.send(modelled)
        self._is_limited = min(shares, default=1) < 1
        if verdict := self._guard.judge(not any(wanted), Load(known, treated, beyond_limit)):
            self._doubt(verdict)
        return min(max(command, -self._limit), self._limit)

    def _doubt(self, verdict: Doubt) -> None:
        if verdict is Doubt.HARMFUL:
            self._is_model_wrong = True
            self._trims.clear()
        for channel in self._channels:
            channel.doubt, channel.waited_s = channel.doubt or verdict, 0.0
            channel.trim = 1 + 0j if verdict is Doubt.HARMFUL else channel.trim


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf

"""A small cancelling controller. All it knows of the frequencies comes from `~/tones`."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

from msfreq_ros import Estimate

ADAPTATION_PER_S = 12.0
FADE_IN_S = 0.01
FADE_OUT_S = 0.3
# All tones fade out after this long without an estimate, since a node that has died cannot say so.
SILENCE_S = 0.3


@dataclass
class _Channel:
    omega: float = 0.0
    drift: float = 0.0  # rad/s^2
    wanted: bool = True
    phasor: complex = 0j
    gain: float = 0.0


class Canceller:
    """Follows each tone's amplitude and phase, and sends its opposite ahead of the delay."""

    def __init__(self, rate_hz: float, delay: int) -> None:
        self._dt = 1 / rate_hz
        self._delay = delay
        self._sent = deque([0.0] * (delay + 1), maxlen=delay + 1)
        self._channels: dict[int, _Channel] = {}
        self._age_s, self._time = 0.0, -self._dt  # that of the last sample

    def follow(self, estimate: Estimate) -> None:
        """Take the tones of a locked estimate, advanced to now. Every other tone fades out."""
        self._age_s = 0.0
        late_s = self._time - estimate.time
        running = {tone for tone, channel in self._channels.items() if channel.wanted}
        for channel in self._channels.values():
            channel.wanted = False
        for row, tone in enumerate(estimate.ids.tolist()) if estimate.locked else ():
            channel = self._channels.setdefault(tone, _Channel())
            omega = estimate.omega[row]
            channel.drift = 2 * math.pi * estimate.drift_hz_per_s[row]
            channel.omega = omega + channel.drift * late_s
            channel.wanted = True
            if tone not in running:  # start from the estimate's own amplitude and phase
                angle = estimate.phase[row] + omega * late_s - math.pi / 2
                channel.phasor = cmath.rect(estimate.amplitude[row], angle)

    def step(self, error: float) -> tuple[float, float]:
        """Return the actuator's command, and the signal that the estimator must see.

        The estimator must not see the error, since a cancelled tone vanishes from it. It gets the
        error less our own action, which is the vibration as it would be without the controller.
        """
        disturbance = error - self._sent[0]
        self._age_s, self._time = self._age_s + self._dt, self._time + self._dt
        for channel in self._channels.values():
            channel.omega += channel.drift * self._dt
            channel.phasor *= cmath.exp(1j * channel.omega * self._dt)
        miss = disturbance - sum(channel.phasor.real for channel in self._channels.values())
        command = 0.0
        for channel in self._channels.values():
            channel.phasor += 2 * ADAPTATION_PER_S * self._dt * miss
            wanted = channel.wanted and self._age_s < SILENCE_S
            fade = self._dt / (FADE_IN_S if wanted else -FADE_OUT_S)
            channel.gain = min(max(channel.gain + fade, 0.0), 1.0)
            ahead = cmath.exp(1j * channel.omega * self._dt * (self._delay + 1))
            command -= channel.gain * (channel.phasor * ahead).real
        self._channels = {tone: c for tone, c in self._channels.items() if c.gain > 0}
        self._sent.append(command)
        return command, disturbance

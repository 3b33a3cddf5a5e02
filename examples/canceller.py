"""A small cancelling controller. All it knows of the frequencies comes from `~/tones`."""

import cmath
from collections import deque
from dataclasses import dataclass

from msfreq_ros import Estimate

ADAPTATION_PER_S = 12.0
FADE_S = 0.3
# A node that has died cannot say so.
SILENCE_S = 0.3


@dataclass
class _Channel:
    omega: float
    wanted: bool = True
    phasor: complex = 0j
    gain: float = 0.0


class Canceller:
    """Follows each tone's amplitude and phase, and sends its opposite ahead of the delay."""

    def __init__(self, rate_hz: float, delay: int) -> None:
        self._dt, self._delay = 1 / rate_hz, delay
        self._sent = deque([0.0] * (delay + 1), maxlen=delay + 1)
        self._channels: dict[int, _Channel] = {}
        self._age_s = 0.0

    def hear(self, estimate: Estimate) -> None:
        """Take the frequencies of a locked estimate. Every other tone fades out."""
        found = dict(zip(estimate.ids.tolist(), estimate.omega.tolist(), strict=True))
        self._age_s = 0.0
        for channel in self._channels.values():
            channel.wanted = False
        for tone, omega in found.items() if estimate.locked else ():
            channel = self._channels.setdefault(tone, _Channel(omega))
            channel.omega, channel.wanted = omega, True

    def step(self, error: float) -> tuple[float, float]:
        """Return the actuator's command, and the signal that the estimator must see.

        That is not the error, from which a cancelled tone vanishes. It is the error less our own
        action: the vibration as it would be without us.
        """
        disturbance = error - self._sent[0]
        self._age_s += self._dt
        for channel in self._channels.values():
            channel.phasor *= cmath.exp(1j * channel.omega * self._dt)
        miss = disturbance - sum(channel.phasor.real for channel in self._channels.values())
        command = 0.0
        for channel in self._channels.values():
            channel.phasor += 2 * ADAPTATION_PER_S * self._dt * miss
            fade = self._dt / FADE_S * (1 if channel.wanted and self._age_s < SILENCE_S else -1)
            channel.gain = min(max(channel.gain + fade, 0.0), 1.0)
            ahead = cmath.exp(1j * channel.omega * self._dt * (self._delay + 1))
            command -= channel.gain * (channel.phasor * ahead).real
        self._channels = {tone: c for tone, c in self._channels.items() if c.gain > 0}
        self._sent.append(command)
        return command, disturbance

"""One tone of the disturbance, as a phasor that turns with it and adapts to the samples."""

import cmath
from dataclasses import dataclass

from msfreq_ros.canceller.path import PathModel


@dataclass(slots=True)
class Phasor:
    """The tone is the real part of `value`."""

    omega: float = 0.0
    drift: float = 0.0  # in rad/s²
    value: complex = 0j
    rate: float = 0.0  # of adaptation, in 1/s
    inverse: complex = 0j  # of the model's gain at `omega`
    inverse_step: complex = 0j  # its change in one sample of the drift

    def tune(
        self, omega: float, drift: float, rate: float, model: PathModel, period: float
    ) -> None:
        self.omega, self.drift, self.rate = omega, drift, rate
        gain = model.gain(omega)
        self.inverse = 1 / gain
        self.inverse_step = (gain - model.gain(omega + drift * period)) * self.inverse**2

    def hold_still(self) -> None:
        self.drift, self.inverse_step = 0.0, 0j

    def advance(self, period: float, drifts: bool) -> None:
        if drifts:
            self.omega += self.drift * period
            self.inverse += self.inverse_step
        self.value *= cmath.rect(1.0, self.omega * period)

    def adapt(self, miss: float, period: float, may_grow: bool) -> None:
        """Take what the sum of all phasors has left of the disturbance."""
        size = abs(self.value)
        self.value += 2 * self.rate * period * miss
        if not may_grow and abs(self.value) > size:
            self.value *= size / abs(self.value)

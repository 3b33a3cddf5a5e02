"""The public estimator, whose interface stays compatible. The `Engine` does its work."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from msfreq_ros.core.engine import Engine
from msfreq_ros.core.estimate import Estimate
from msfreq_ros.core.ledger import Counters
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.readings import Readings


class Estimator:
    """Estimates the frequencies of the sinusoids in a stream of samples.

        estimator = Estimator(tones=2, min_hz=0.05, max_hz=0.5, window_s=60)
        estimator.push(t, y)
        estimate = estimator.estimate()

    The keywords are the node's parameters from `min_hz` to `prefilter`, as docs/node.md lists
    them. A bad one raises SettingsError, either here or in `push` once the sample rate is known.
    """

    def __init__(self, **settings: Any) -> None:
        self._settings = Settings.parse(settings)
        self._readings = Readings(self._settings.turn)
        self._engine = Engine(self._settings)

    @property
    def counters(self) -> Counters:
        """The measured sample rate, and counts of what was received, rejected and lost."""
        return self._engine.counters

    def push(self, t: ArrayLike, y: ArrayLike) -> None:
        """Add samples: times in seconds and values, as two scalars or two arrays of one length."""
        times, values = np.asarray(t, dtype=float).ravel(), np.asarray(y, dtype=float).ravel()
        if len(times) != len(values):
            raise ValueError(f"Got {len(times)} times and {len(values)} values; give one of each.")
        self._engine.push(times, self._readings.values(values))

    def estimate(self) -> Estimate:
        """Return the tones at the newest sample. Never raises because of the data."""
        return self._engine.tick().estimate

    def forecast(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Return the signal at the later times `t` and its standard deviation, in the shape of `t`.

        Unlike `Estimate.predict`, this covers the whole signal, including a sea, noise and tones
        that are not reported. With `integrate` it returns the integral. Pass the newest sample's
        time to get the integral now.
        """
        return self._engine.forecast(t)

    def rms(self) -> float:
        """Return the RMS within the band over the window; NaN until enough has been seen."""
        return self._engine.rms()

    def reset(self) -> None:
        """Forget all samples. The settings stay, and the counters and ids keep counting."""
        self._readings = Readings(self._settings.turn)
        self._engine.reset()

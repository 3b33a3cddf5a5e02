"""The contract between the engine and a method.

The engine cuts the samples into runs, and makes a new method for each run. Within a run, times
count from its first sample, and `now` is the time of its newest sample.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

from msfreq_ros.core.estimate import Estimate
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.records import Carried


class Pole(NamedTuple):
    """One damped sinusoid of a free decay."""

    frequency_hz: float  # the damped natural frequency
    sigma_hz: float
    damping: float
    damping_sigma: float
    amplitude: float  # at the start of the decay


class Decay(NamedTuple):
    """A stretch of free ringing. It keeps its `number` when it grows and is measured again."""

    number: int
    start: float
    end: float
    poles: list[Pole]


class Miss(NamedTuple):
    """A ringing that was not accepted as a mode, and the reason in words for the user."""

    energy: float
    reason: str


class Tick(NamedTuple):
    """The estimate, and all else that a method reports with it. Times are on the user's clock."""

    estimate: Estimate
    strongest_hz: float | None = None  # while the estimate is locked, and that tone is not vague
    decays: Sequence[Decay] = ()  # those that this tick found, or measured again
    obstacle: str | None = None  # why a full window gives no result, and what would help
    left_out: int = 0  # tones in the band that the estimate had no room for
    nearest_miss: Miss | None = None  # the strongest ringing that was declined so far
    is_vague: bool = False  # whether a line is too uncertain to be given without its sigma

    @property
    def plain_hz(self) -> Floats | None:
        """The frequencies, if they can be acted on without their sigmas."""
        return self.estimate.frequency_hz if self.estimate.locked and not self.is_vague else None


class Method(Protocol):
    """What the engine needs of a method. Each instance estimates one run of samples."""

    # Whether the tones are modes, which are measured on free decays and held in between.
    holds_modes: ClassVar[bool]
    # It keeps the window, from which the engine takes the RMS and the forecast.
    conditioner: Conditioner

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        """Raise SettingsError if the settings cannot work on samples of this period."""

    def push(self, t: Floats, y: Floats) -> None:
        """Take finite samples with rising times."""

    def tick(self, now: float, time: float) -> Tick:
        """Estimate at the newest sample, whose time on the user's clock is `time`."""

    def carried(self, now: float) -> list[Carried]:
        """Return the lines that a forecast continues. It takes the rest by autoregression."""

"""What goes out on each of the node's topics. `analyze --bag` records the same."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.core.estimate import Estimate
from msfreq_ros.core.method import Tick
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.pipeline.forecast import Forecast

TONE_COLUMNS = (
    *("id", "time_s", "frequency_hz", "sigma_hz", "amplitude", "phase_rad"),
    *("drift_hz_per_s", "damping", "order"),
)
FORECAST_COLUMNS = ("time_s", "value", "sigma")
TABLE_TYPE = "std_msgs/msg/Float64MultiArray"
# The labels of ~/tones and ~/forecast begin like this.
LABELS = "tone status=", "forecast time_s="


class Dimension(NamedTuple):
    label: str
    size: int
    stride: int


class Array(NamedTuple):
    """The content of a Float64MultiArray."""

    data: Floats
    dimensions: Sequence[Dimension] = ()


Content = float | str | Array


def contents(
    tick: Tick, rms: float | None, forecast: Forecast | None, integrates: bool
) -> Iterator[tuple[str, Content]]:
    """Yield the name and the content of each topic that has something to say at this tick."""
    estimate = tick.estimate
    if forecast and integrates:
        yield "integral", float(forecast.values[0])
    if rms is not None:
        yield "rms", rms
    if tick.plain_hz is not None:
        yield "frequencies", Array(tick.plain_hz)
    if tick.strongest_hz is not None:
        yield "strongest_hz", tick.strongest_hz
    if estimate.shaft_hz is not None and not tick.is_vague:
        yield "shaft_hz", estimate.shaft_hz
    if forecast and len(forecast.times) > 1:
        yield "forecast", forecast_table(forecast)
    yield "tones", tones_table(estimate)
    yield "status", estimate.status.value


def tones_table(estimate: Estimate) -> Array:
    """Return a row for each tone. The status, the time and the offset are in the label."""
    time_s = float(estimate.time)
    label = f"tone status={estimate.status} time_s={time_s!r} offset={float(estimate.offset)!r}"
    if estimate.shaft_hz is not None:
        label += f" shaft_hz={estimate.shaft_hz!r}"
    columns = (
        estimate.ids,
        [time_s] * len(estimate.ids),
        estimate.frequency_hz,
        estimate.sigma_hz,
        estimate.amplitude,
        estimate.phase,
        estimate.drift_hz_per_s,
        estimate.damping,
        estimate.orders,
    )
    return _table(label, TONE_COLUMNS, columns)


def forecast_table(forecast: Forecast) -> Array:
    """Return a row for each later time. The newest sample's is in the label."""
    table = np.array((forecast.times, forecast.values, forecast.sigmas))
    facts = (f"{n}={x!r}" for n, x in zip(FORECAST_COLUMNS, table[:, 0].tolist(), strict=True))
    return _table(" ".join(("forecast", *facts)), FORECAST_COLUMNS, list(table[:, 1:]))


def _table(label: str, names: Sequence[str], columns: Sequence[Any]) -> Array:
    count, width = len(columns[0]), len(names)
    dimensions = Dimension(label, count, count * width), Dimension(",".join(names), width, width)
    return Array(np.array(columns, dtype=float).T.ravel(), dimensions)

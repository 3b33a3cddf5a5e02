"""Write and read the messages of `~/forecast`. Reading them needs no ROS."""

from typing import Any

import numpy as np

from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.ros.tones import table_to_message

COLUMNS = ("time_s", "value", "sigma")
MIN_ROWS = 4


def forecast_to_message(forecast: Forecast) -> Any:
    """Return a message with a row for each later time. The newest sample's is in the label."""
    table = np.array((forecast.times, forecast.values, forecast.sigmas))
    facts = (f"{name}={x!r}" for name, x in zip(COLUMNS, table[:, 0].tolist(), strict=True))
    return table_to_message(" ".join(("forecast", *facts)), COLUMNS, list(table[:, 1:]))


def forecast_from_message(message: Any) -> Forecast:
    """Read a message from the node's `~/forecast`. Its `at(t)` gives value, rate and sigma."""
    try:
        rows, columns = message.layout.dim
        kind, *words = rows.label.split()
        facts = dict(word.split("=") for word in words)
        table = np.reshape(message.data, (rows.size, columns.size))[:, : len(COLUMNS)]
        if kind != "forecast" or len(table) < MIN_ROWS:
            raise ValueError
        # A message from an earlier release has only the time in its label. The value is then
        # extrapolated back from the first four rows, by their cubic.
        value = facts.get("value", table[:MIN_ROWS, 1] @ (4, -6, 4, -1))
        newest = float(facts["time_s"]), float(value), float(facts.get("sigma", table[0, 2]))
        return Forecast(*np.vstack((newest, table)).T)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise ValueError("That is not a message of msfreq's ~/forecast; check the topic.") from None

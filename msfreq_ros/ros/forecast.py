"""Read the messages of `~/forecast`. That needs no ROS."""

from typing import Any

import numpy as np

from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.pipeline.topics import FORECAST_COLUMNS

MIN_ROWS = 4


def forecast_from_message(message: Any) -> Forecast:
    """Read a message from the node's `~/forecast`. Its `at(t)` gives value, rate and sigma."""
    try:
        rows, columns = message.layout.dim
        kind, *words = rows.label.split()
        facts = dict(word.split("=") for word in words)
        table = np.reshape(message.data, (rows.size, columns.size))[:, : len(FORECAST_COLUMNS)]
        if kind != "forecast" or len(table) < MIN_ROWS:
            raise ValueError
        # A message from an earlier release has only the time in its label. The value is then
        # extrapolated back from the first four rows, by their cubic.
        value = facts.get("value", table[:MIN_ROWS, 1] @ (4, -6, 4, -1))
        newest = float(facts["time_s"]), float(value), float(facts.get("sigma", table[0, 2]))
        return Forecast(*np.vstack((newest, table)).T)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise ValueError("That is not a message of msfreq's ~/forecast; check the topic.") from None

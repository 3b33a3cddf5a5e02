"""A speed that was recorded beside the signal, on the signal's own time."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from msfreq_ros.analysis.notes import raise_if_refused
from msfreq_ros.analysis.timer import RecorderClock
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.stages.conditioning.intake import are_usable
from msfreq_ros.core.stages.conditioning.markers import MarkerFilter
from msfreq_ros.recordings.recording import Recording, RecordingError

# The speed is averaged over this share of the window, since odometry is noisy.
AVERAGED_SHARE = 0.25
# It is kept at steps of that length, or at this many steps if those are shorter.
MIN_STEPS = 1000
# The machine stands below this share of its top speed, which is this percentile.
STANDING_SHARE = 0.05
TOP_PERCENTILE = 98
# The speed hardly varies if all but its extremes are within this share of that.
MIN_RANGE_SHARE = 0.05
# It is unknown where its next reading is further away than this many of its usual intervals.
MAX_INTERVALS_AWAY = 3.0


class Speed(NamedTuple):
    """The speed's size. A machine shakes alike whether it runs forwards or backwards."""

    name: str
    elapsed_s: Floats
    values: Floats

    @property
    def standing(self) -> float:
        """At this speed or less the machine stands."""
        return STANDING_SHARE * float(np.percentile(self.values, TOP_PERCENTILE))

    @property
    def varies(self) -> bool:
        low, top = np.percentile(self.values, (100 - TOP_PERCENTILE, TOP_PERCENTILE))
        return bool(top - low > MIN_RANGE_SHARE * top)

    def longest_stop(self) -> tuple[float, float]:
        """Return its start and its end, which are equal if the machine never stands."""
        edges = np.flatnonzero(np.diff(np.r_[0, self.values <= self.standing, 0])).reshape(-1, 2)
        stops = self.elapsed_s[edges - (0, 1)].tolist()
        start_s, end_s = max(stops, key=lambda stop: stop[1] - stop[0], default=(0.0, 0.0))
        return start_s, end_s

    def at(self, elapsed_s: Floats) -> Floats:
        """Return NaN where the speed is unknown."""
        times = self.elapsed_s
        after = np.clip(times.searchsorted(elapsed_s), 1, len(times) - 1)
        away_s = np.minimum(abs(times[after] - elapsed_s), abs(elapsed_s - times[after - 1]))
        is_known = away_s <= MAX_INTERVALS_AWAY * np.median(np.diff(times))
        return np.where(is_known, np.interp(elapsed_s, times, self.values), np.nan)


def read_speed(recording: Recording, clock: RecorderClock, window_s: float) -> Speed:
    start_s, end_s = clock.elapsed_s
    step_s = min(AVERAGED_SHARE * window_s, (end_s - start_s) / MIN_STEPS)
    steps = int((end_s - start_s) / step_s) + 1
    sums = np.zeros((3, steps))
    markers = MarkerFilter()
    for batch, _ in recording.read():
        raise_if_refused(batch.findings)
        t = clock.to_elapsed(np.repeat(batch.arrivals, batch.counts))
        values = np.abs(markers.process(batch.values))
        kept = are_usable(t, values) & (t >= start_s) & (t <= end_s)
        places = ((t[kept] - start_s) / step_s).astype(int)
        np.add.at(sums.T, places, np.column_stack((np.ones(len(places)), t[kept], values[kept])))
    reach = round(AVERAGED_SHARE * window_s / step_s / 2)
    nearby = convolve1d(sums, np.ones(2 * reach + 1), mode="constant")[:, sums[0] > 0]
    counts, times, _ = sums[:, sums[0] > 0]
    if len(counts) < 2:
        raise RecordingError(
            f"The speed, {recording.name}, has too few values while the signal lasts. "
            "Check --speed-topic and --speed-field."
        )
    return Speed(recording.name, times / counts, nearby[2] / nearby[0])

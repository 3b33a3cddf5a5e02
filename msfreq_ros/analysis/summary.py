"""Reduce the tracks to the tones that lasted."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.replay import STATUSES, Analysis
from msfreq_ros.core.estimate import Status
from msfreq_ros.core.numerics.arrays import Floats

# A tone lasts if it is there for this share of the time, not counting the first window.
LASTING_SHARE = 0.25
# It also lasts if it keeps one id for this many windows.
LASTING_WINDOWS = 4.0
# A frequency has stepped if it skipped this many times its sigma or its usual change per tick,
# whichever is larger.
STEP_CONTRAST = 5.0
# A tone has moved if its range exceeds this many sigma.
MOVING_SIGMAS = 20.0
# The range must also exceed this share of its frequency.
MOVING_SHARE = 0.02
# The columns of `Analysis.tones`. Column 4 is the phase, which no summary uses.
TICK = 0
HZ = 1
SIGMA = 2
AMPLITUDE = 3
ID = 5
DRIFT = 6
DAMPING = 7
ORDER = 8
SUMMARY_COLUMNS = [HZ, SIGMA, AMPLITUDE, DRIFT, DAMPING, ORDER]


class LastingTone(NamedTuple):
    """One row of the report: a tone's medians over the ticks that had it.

    `share` is the share of those ticks, and `rows` are the tone's rows of `Analysis.tones`.
    """

    frequency_hz: float
    sigma_hz: float
    amplitude: float
    share: float
    drift_hz_per_s: float
    damping: float
    order: float
    lowest_hz: float
    highest_hz: float
    rows: Floats

    @property
    def moves(self) -> bool:
        """Whether the frequency has moved so far that its median and sigma alone would mislead."""
        width_hz = self.highest_hz - self.lowest_hz
        return width_hz > max(MOVING_SIGMAS * self.sigma_hz, MOVING_SHARE * self.frequency_hz)


def shaft_rows(analysis: Analysis) -> Floats:
    """Return rows of tick index, shaft rate and sigma. Without `orders` there are no rows."""
    tones = analysis.tones[analysis.tones[:, ORDER] > 0]
    tones = tones[np.unique(tones[:, TICK], return_index=True)[1]]
    return np.column_stack((tones[:, TICK], tones[:, HZ : SIGMA + 1] / tones[:, ORDER, None]))


def lasting_tones(analysis: Analysis) -> list[LastingTone]:
    """Return the lasting tones by rising frequency."""
    sure = [STATUSES.index(Status.LOCKED), STATUSES.index(Status.PARTIAL)]
    rows = analysis.tones[np.isin(analysis.ticks[analysis.tones[:, TICK].astype(int), 1], sure)]
    rows = rows[np.argsort(rows[:, ID], kind="stable")]
    tracks = np.split(rows, np.flatnonzero(np.diff(rows[:, ID])) + 1) if len(rows) else []
    window = analysis.settings.horizon
    are_modes = analysis.holds_modes
    if not (analysis.settings.orders or are_modes):
        tracks = [part for track in tracks for part in _cut_at_steps(track, window)]

    # Tracks within a bin or their sigmas of each other are one tone that came and went.
    groups: list[tuple[float, float, set[float], list[Floats]]] = []
    for track in sorted(tracks, key=len, reverse=True):
        hz, sigma = np.median(track[:, HZ : SIGMA + 1], axis=0)
        ticks = set(track[:, TICK])
        for other_hz, other_sigma, other_ticks, members in groups:
            near = abs(hz - other_hz) < 1 / window + sigma + other_sigma
            if near and len(ticks & other_ticks) <= len(ticks) / 4:
                other_ticks |= ticks
                members.append(track)
                break
        else:
            groups.append((hz, sigma, ticks, [track]))

    times = analysis.ticks[:, 0]
    tones = []
    warm = max(int(np.sum(np.abs(times - analysis.start_s) >= 0.9 * window)), 1)
    for _, _, ticks, members in groups:
        share = len(ticks) / len(times)
        rows = np.vstack(members)
        when_warm = np.count_nonzero(rows[:, TICK] >= len(times) - warm) / warm
        longest_s = len(members[0]) / len(times) * analysis.duration_s
        rows = rows[rows[:, TICK].argsort()]
        if are_modes:  # the last estimate has pooled the most decays
            typical = np.where(np.arange(rows.shape[1]) == AMPLITUDE, rows.max(axis=0), rows[-1])
        elif max(share, when_warm) >= LASTING_SHARE or longest_s >= LASTING_WINDOWS * window:
            typical = np.median(rows, axis=0)
        else:
            continue
        hz, sigma, amplitude, drift, damping, order = typical[SUMMARY_COLUMNS].tolist()
        span = float(rows[:, HZ].min()), float(rows[:, HZ].max())
        tones.append(LastingTone(hz, sigma, amplitude, share, drift, damping, order, *span, rows))
    return sorted(tones, key=lambda tone: tone.frequency_hz)


def _cut_at_steps(track: Floats, window_s: float) -> list[Floats]:
    """Split a track where its frequency stepped, since one median cannot describe both sides."""
    if len(track) < 2:
        return [track]
    usual_hz = max(np.median(track[:, SIGMA]), np.median(np.abs(np.diff(track[:, HZ]))))
    rising = track[track[:, HZ].argsort()]
    skipped = np.diff(rising[:, HZ]) > max(STEP_CONTRAST * usual_hz, 1 / window_s)
    return np.split(rising, np.flatnonzero(skipped) + 1)

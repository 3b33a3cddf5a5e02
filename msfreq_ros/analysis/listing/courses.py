"""Join the ticks' rows into *courses*: all rows of one tone, in the order of time."""

import numpy as np

from msfreq_ros.analysis.ticks import DRIFT, HZ, ID, ORDER, SIGMA, TICK, Ticks
from msfreq_ros.core.estimate import Status
from msfreq_ros.core.numerics.arrays import Floats

# A frequency has stepped if it skipped this many times its sigma or its usual change per tick,
# whichever is larger.
STEP_CONTRAST = 5.0
# A gliding tone may be lost for this many windows, and be the same tone when it is found again.
MAX_LOST_WINDOWS = 4.0
# Its new track may also begin this many windows before the old one ends.
MAX_OVERLAP_WINDOWS = 0.5
# It must be found within this share of the way that its drift would have taken it.
GLIDE_TOLERANCE = 0.5
# Its drift is the median over this many ticks on each side of the gap.
DRIFT_TICKS = 6
# Two tracks are two tones if they were there together for over this share of the shorter one.
MAX_SHARED_SHARE = 0.25


def courses(ticks: Ticks, window_s: float, are_modes: bool) -> list[Floats]:
    is_sure = ticks.have(Status.LOCKED, Status.PARTIAL)
    rows = ticks.rows[is_sure[ticks.rows[:, TICK].astype(int)]]
    if rows[:, ORDER].any():
        return _split_by(rows, ORDER)
    tracks = _split_by(rows, ID)
    if not are_modes:
        tracks = [part for track in tracks for part in _cut_at_steps(track, window_s)]
        tracks = _link_glides(tracks, ticks, window_s)
    return _join_returns(tracks, window_s)


def joined(members: list[Floats]) -> Floats:
    """Return the rows of all members. Where several have a tick, the first one's row is kept."""
    rows = np.vstack(members)
    kept: Floats = rows[np.unique(rows[:, TICK], return_index=True)[1]]
    return kept


def _split_by(rows: Floats, column: int) -> list[Floats]:
    rows = rows[np.argsort(rows[:, column], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(rows[:, column])) + 1) if len(rows) else []


def _cut_at_steps(track: Floats, window_s: float) -> list[Floats]:
    """Split a track where its frequency stepped, since one median cannot describe both sides."""
    if len(track) < 2:
        return [track]
    usual_hz = max(np.median(track[:, SIGMA]), np.median(np.abs(np.diff(track[:, HZ]))))
    rising = track[track[:, HZ].argsort()]
    skipped = np.diff(rising[:, HZ]) > max(STEP_CONTRAST * usual_hz, 1 / window_s)
    return [joined([part]) for part in np.split(rising, np.flatnonzero(skipped) + 1)]


def _link_glides(tracks: list[Floats], ticks: Ticks, window_s: float) -> list[Floats]:
    """Join each track to an earlier one that was heading for its start."""
    chains: list[list[Floats]] = []
    recent: list[list[Floats]] = []

    def gap_s(chain: list[Floats], track: Floats) -> float:
        return float((ticks.elapsed_of(track[:1]) - ticks.elapsed_of(chain[-1][-1:]))[0])

    for track in sorted(tracks, key=lambda track: track[0, TICK]):
        recent = [chain for chain in recent if gap_s(chain, track) <= MAX_LOST_WINDOWS * window_s]
        for chain in recent:
            if _leads_to(chain[-1], track, gap_s(chain, track), window_s):
                chain.append(track)
                break
        else:
            chains.append([track])
            recent.append(chains[-1])
    return [joined(chain) for chain in chains]


def _leads_to(earlier: Floats, later: Floats, gap_s: float, window_s: float) -> bool:
    glide_hz = np.median([*earlier[-DRIFT_TICKS:, DRIFT], *later[:DRIFT_TICKS, DRIFT]]) * gap_s
    miss_hz = abs(later[0, HZ] - earlier[-1, HZ] - glide_hz)
    sigmas_hz = later[0, SIGMA] + earlier[-1, SIGMA]
    takes_over = gap_s > -MAX_OVERLAP_WINDOWS * window_s and later[-1, TICK] > earlier[-1, TICK]
    return bool(takes_over and miss_hz < 1 / window_s + sigmas_hz + GLIDE_TOLERANCE * abs(glide_hz))


def _join_returns(tracks: list[Floats], window_s: float) -> list[Floats]:
    """Tracks within a bin or their sigmas of each other are one tone that came and went."""
    groups: list[tuple[float, float, set[float], list[Floats]]] = []
    for track in sorted(tracks, key=len, reverse=True):
        hz, sigma = np.median(track[:, HZ : SIGMA + 1], axis=0)
        ticks = set(track[:, TICK])
        for other_hz, other_sigma, other_ticks, members in groups:
            is_near = abs(hz - other_hz) < 1 / window_s + 2 * min(sigma, other_sigma)
            if is_near and len(ticks & other_ticks) <= MAX_SHARED_SHARE * len(ticks):
                other_ticks |= ticks
                members.append(track)
                break
        else:
            groups.append((hz, sigma, ticks, [track]))
    return [joined(members) for *_, members in groups]

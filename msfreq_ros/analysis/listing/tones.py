"""List the tones that last, and those that carry a notable share of the vibration."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.listing.against_speed import AgainstSpeed, SpeedVerdict
from msfreq_ros.analysis.listing.courses import courses
from msfreq_ros.analysis.listing.presence import Presence, Stay
from msfreq_ros.analysis.survey.tones import weighted_median
from msfreq_ros.analysis.ticks import AMPLITUDE, DAMPING, DRIFT, HZ, ORDER, SIGMA, TICK, Ticks
from msfreq_ros.core.method import Decay
from msfreq_ros.core.numerics.arrays import Floats

# A tone lasts if it is there for this share of the time, not counting the first window.
LASTING_SHARE = 0.25
# It also lasts if it is reported without a break for this many windows.
LASTING_WINDOWS = 4.0
# Any other tone is notable if it has this share of the band's energy in the whole recording.
NOTABLE_ENERGY_SHARE = 0.02
# So is one that has the band's mean power for as long as it is there, however long the recording.
NOTABLE_POWER_SHARE = 1.0
# With fewer cycles than these it is a knock or a manoeuvre.
MIN_NOTABLE_CYCLES = 6.0
# A tone is not looked into if its ticks have under this share of the power that it would need.
MIN_PROMISING_SHARE = 0.1
# But it is if this share of the ticks have it, since a faint tone is often missed.
MIN_FREQUENT_SHARE = 0.1
# A mode rang in a decay that has a pole within this share of its frequency.
SAME_MODE_SHARE = 0.1
# A tone has moved if its range exceeds this many sigma.
MOVING_SIGMAS = 20.0
# The range must also exceed this share of its frequency.
MOVING_SHARE = 0.02
# That range leaves out a few stray ticks, such as the first ones.
MOVING_PERCENTILES = 1, 99


class ListedTone(NamedTuple):
    """One row of the report. Its times count from the recording's first sample."""

    frequency_hz: float
    sigma_hz: float
    amplitude: float
    share: float  # of the time
    drift_hz_per_s: float
    damping: float
    order: float
    lowest_hz: float
    highest_hz: float
    start_s: float
    end_s: float
    rows: Floats  # of `Ticks.rows`
    variance: float  # over the whole recording
    is_lasting: bool
    verdict: SpeedVerdict | None = None  # if a speed was given

    @property
    def moves(self) -> bool:
        """Whether the frequency has moved so far that its median and sigma alone would mislead."""
        width_hz = float(np.ptp(np.percentile(self.rows[:, HZ], MOVING_PERCENTILES)))
        return width_hz > max(MOVING_SIGMAS * self.sigma_hz, MOVING_SHARE * self.frequency_hz)


def strongest_first(tones: Sequence[ListedTone]) -> list[ListedTone]:
    return sorted(tones, key=lambda tone: -tone.variance)


class Lister:
    """Lists what the `ticks` show between two times, by rising frequency."""

    def __init__(self, ticks: Ticks, span_s: tuple[float, float], window_s: float) -> None:
        self._ticks, self._window_s = ticks, window_s
        self._duration_s = span_s[1] - span_s[0]
        self._is_warm = ticks.elapsed_s - span_s[0] >= 0.9 * window_s
        self._is_warm[-1] = True

    def tones(
        self, presence: Presence, band_power: float, speed: AgainstSpeed | None
    ) -> list[ListedTone]:
        found = courses(self._ticks, self._window_s, are_modes=False)
        if speed and not self._ticks.rows[:, ORDER].any():
            found = speed.join(found)
        tones = []
        for rows in found:
            is_lasting = self._lasts(rows)
            if not (is_lasting or self._is_promising(rows, band_power)):
                continue
            stays = presence.stays(rows, checks_brief_ones=not is_lasting)
            tone = self._listed(rows, stays, is_lasting) if stays else None
            if tone and (is_lasting or self._is_notable(tone, band_power)):
                tones.append(tone._replace(verdict=speed.verdict(rows) if speed else None))
        return sorted(tones, key=lambda tone: tone.frequency_hz)

    def modes(self, decays: Sequence[Decay]) -> list[ListedTone]:
        """A mode is held between its decays. Its last estimate has pooled the most of them."""
        modes = []
        for rows in courses(self._ticks, self._window_s, are_modes=True):
            hz, sigma, drift, damping = rows[-1, [HZ, SIGMA, DRIFT, DAMPING]].tolist()
            rung = [
                (decay.start, decay.end, pole.amplitude)
                for decay in decays
                for pole in decay.poles
                if abs(pole.frequency_hz / hz - 1) < SAME_MODE_SHARE
            ]
            times_s = [s for *ends, _ in rung for s in ends] or self._ticks.elapsed_of(
                rows
            ).tolist()
            amplitude = max([float(rows[:, AMPLITUDE].max()), *(size for *_, size in rung)])
            share = len(rows) / len(self._ticks.times)
            figures = hz, sigma, amplitude, share, drift, damping, 0.0
            edges = *_range_hz(rows), min(times_s), max(times_s)
            modes.append(ListedTone(*figures, *edges, rows, share * amplitude**2 / 2, True))
        return sorted(modes, key=lambda mode: mode.frequency_hz)

    def _lasts(self, rows: Floats) -> bool:
        numbers, count = rows[:, TICK].astype(int), len(self._ticks.times)
        when_warm = self._is_warm[numbers].sum() / self._is_warm.sum()
        tick_s = self._duration_s / count
        breaks = np.flatnonzero(np.diff(numbers) > max(self._window_s / tick_s / 2, 1)) + 1
        longest_s = tick_s * max(map(len, np.split(numbers, breaks)))
        is_common = max(len(rows) / count, when_warm) >= LASTING_SHARE
        return bool(is_common or longest_s >= LASTING_WINDOWS * self._window_s)

    def _is_promising(self, rows: Floats, band_power: float) -> bool:
        powers = rows[:, AMPLITUDE] ** 2 / 2 / MIN_PROMISING_SHARE
        count = len(self._ticks.times)
        is_frequent = len(rows) >= MIN_FREQUENT_SHARE * count
        return is_frequent or _reaches(powers.sum() / count, powers.max(), band_power)

    def _is_notable(self, tone: ListedTone, band_power: float) -> bool:
        cycles = tone.share * self._duration_s * tone.frequency_hz
        is_strong = _reaches(tone.variance, tone.amplitude**2 / 2, band_power)
        return (is_strong or tone.share >= LASTING_SHARE) and cycles >= MIN_NOTABLE_CYCLES

    def _listed(self, rows: Floats, stays: list[Stay], is_lasting: bool) -> ListedTone:
        medians = np.median(rows[:, [HZ, SIGMA, DRIFT, DAMPING, ORDER]], axis=0)
        hz, sigma, drift, damping, order = medians.tolist()
        shares = np.array([stay.duration_s for stay in stays]) / self._duration_s
        amplitude = weighted_median(np.array([stay.amplitude for stay in stays]), shares)
        variance = float(shares @ [stay.variance for stay in stays])
        figures = hz, sigma, amplitude, min(float(shares.sum()), 1.0), drift, damping, order
        edges = *_range_hz(rows), stays[0].start_s, stays[-1].end_s
        return ListedTone(*figures, *edges, rows, variance, is_lasting)


def _reaches(variance: float, power: float, band_power: float) -> bool:
    return bool(
        variance >= NOTABLE_ENERGY_SHARE * band_power or power >= NOTABLE_POWER_SHARE * band_power
    )


def _range_hz(rows: Floats) -> tuple[float, float]:
    return float(rows[:, HZ].min()), float(rows[:, HZ].max())

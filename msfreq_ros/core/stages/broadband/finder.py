"""Keep track of the band's broad peaks, and tell them from the errors beside strong tones."""

import math
from collections.abc import Sequence

from msfreq_ros.core.numerics.series import MIN_WINDOW_SHARE
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.broadband.peaks import Wanted, find_peaks
from msfreq_ros.core.stages.records import BroadPeak, Candidate, Decomposition, Line, Skirt

# If a peak or the tones on it have less than this share of the other's power, the weaker is
# ignored.
NEGLIGIBLE_POWER_SHARE = 0.1
# A peak is remembered for this many windows.
MEMORY_WINDOWS = 2
# A signal counts as broadband for as long again as it has been so, up to this many times as long.
MAX_BROADBAND_MEMORIES = 4
# A peak below this share of the strongest tone's amplitude is taken for that tone's model error,
# unless the user has asked for more tones than were found.
MIN_AMPLITUDE_SHARE = 0.03


class PeakFinder:
    """Finds broad peaks in each fit, and remembers them for a while."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._memory_s = MEMORY_WINDOWS * settings.window
        self._seen: list[tuple[BroadPeak, float]] = []
        self._first_seen, self._last_seen = 0.0, -math.inf
        self._latest_hz: list[float] = []

    def known(self, now: float) -> list[BroadPeak]:
        """Return the peaks that a full window has lately shown."""
        return [peak for peak, time in self._seen if now - time < self._memory_s]

    def find(
        self, found: Decomposition, chance_lines: Sequence[Line], tones: Sequence[Skirt]
    ) -> list[BroadPeak]:
        """Return the band's broad peaks in the fit's residual, with `chance_lines` added back.

        Peaks that are negligible beside the `tones` are left out.
        """
        settings = self._settings
        # In a window that is too short to show a swell, short waves would pass for the integral's
        # peak.
        if settings.integrate and found.window.span < MIN_WINDOW_SHARE * settings.window:
            return []
        values = found.residual_with(chance_lines)
        # The trend has emptied the lowest bins, which must not count as a valley.
        lowest = found.trend_order + 1
        wanted = Wanted(settings.tones, settings.integrate, self._latest_hz)
        strengths = [
            tone.strength * settings.gain(tone.hz) for tone in tones if settings.in_band(tone.hz)
        ]
        faint = (
            MIN_AMPLITUDE_SHARE * max(strengths, default=0)
            if len(strengths) >= settings.tones
            else 0
        )
        return [
            peak
            for peak in find_peaks(found.window, values, lowest, wanted)
            if peak.tone.amplitude * settings.gain(peak.tone.frequency_hz) > faint
            and _power_on_top(peak, tones) < 1 / NEGLIGIBLE_POWER_SHARE
        ]

    def broadband_s(self, now: float) -> float | None:
        """Return for how long the signal has had broad peaks, or None if it has had none lately."""
        lasted_s = min(self._last_seen - self._first_seen, MAX_BROADBAND_MEMORIES * self._memory_s)
        is_lately = now - self._last_seen < max(self._memory_s, lasted_s)
        return now - self._first_seen if is_lately else None

    def forget(self) -> None:
        """Forget the peaks, which have turned out to be the trail of a tone."""
        self._seen, self._latest_hz = [], []

    def remember(self, peaks: Sequence[BroadPeak], now: float, is_full: bool) -> None:
        """Store the peaks of a full window. They replace the older peaks that they cover."""
        is_new = self.broadband_s(now) is None
        if peaks and (is_full or not is_new):
            self._first_seen, self._last_seen = now if is_new else self._first_seen, now
        if not is_full:
            return
        self._latest_hz = [peak.tone.frequency_hz for peak in peaks]
        self._seen = [(peak, now) for peak in peaks] + [
            (old, time)
            for old, time in self._seen
            if now - time < self._memory_s
            and not any(peak.covers(old.tone.frequency_hz) for peak in peaks)
        ]


def peak_candidates(peaks: Sequence[BroadPeak], tones: Sequence[Skirt]) -> list[Candidate]:
    """Return the peaks that have no significant tone on them.

    A tone on a peak is reported in place of the peak, as a gear's line on a casing's resonance is.
    """
    return [
        Candidate(
            peak.tone, peak.tone.amplitude, peak.noise, True, peak.cycles < MIN_SEPARATION_BINS
        )
        for peak in peaks
        if _power_on_top(peak, tones) < NEGLIGIBLE_POWER_SHARE
    ]


def _power_on_top(peak: BroadPeak, tones: Sequence[Skirt]) -> float:
    """Return the power of the tones on a peak, as a multiple of its own."""
    on_top = (tone for tone in tones if peak.covers(tone.hz))
    return sum((tone.strength / peak.tone.amplitude) ** 2 for tone in on_top)

"""Keep the list of ridges. A *ridge* is a faint tone's course through the last windows."""

import math

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.ridges.chirps import ChirpBank
from msfreq_ros.core.stages.ridges.odds import CREST_BINS, Odds
from msfreq_ros.core.stages.ridges.ridge import Ridge

# The odds are updated whenever this share of the window is new.
HOP = 0.29
# While there are none to speak of, the spectra are only glanced at, this many windows apart.
IDLE_HOP = 0.95
# Beside strong tones a faint one is less urgent, and this is often enough.
IDLE_HOP_BESIDE_STRONG = 3.0
# Then a peak with this contrast is worth following up. Noise has one in some windows.
HINT_CONTRAST = 10.0
# The samples must span this share of the window.
MIN_SPAN_SHARE = 0.9
MIN_SAMPLES = 32
# A ridge needs this many bins below it, or it has no floor on that side.
MIN_BINS = 2 * MIN_SEPARATION_BINS
# A ridge is found at these odds.
ENTER_ODDS = math.exp(12)
# It is kept down to these.
STAY_ODDS = math.exp(5)
# The odds take many windows to fall. So a ridge is not seen once a window shows less than this.
FADED_CONTRAST = 3.0
# It is seen again at this contrast, which noise seldom has along one course.
RETURNED_CONTRAST = 6.0
# All is forgotten once the middle of the last window that was seen is this many windows old.
MAX_AGE_WINDOWS = 2


class RidgeFinder:
    """Finds the ridges in one run of samples."""

    def __init__(self, settings: Settings, period: float) -> None:
        self._window_s, self._period = settings.window, period
        self._chirps = ChirpBank(settings, period)
        bins = self._chirps.bins
        low, high = settings.min_hz * settings.window, settings.max_hz * settings.window
        self._is_open = (bins >= max(low, MIN_BINS)) & (bins <= high)
        self._odds = Odds(bins, self._chirps.step, self._is_open)
        self._due = -math.inf
        self._time = -math.inf  # of the middle of the last window that was seen
        self.ridges: list[Ridge] = []

    def is_due(self, now: float) -> bool:
        return now >= self._due

    def see(self, samples: Floats, now: float, is_beside_strong: bool) -> None:
        """Take these samples, if an update is due and they fill a window."""
        t, y = samples[:2]
        if not self._odds.is_blank and now - self._time > MAX_AGE_WINDOWS * self._window_s:
            self._odds.clear()
            self.ridges = []
        is_full = len(t) >= MIN_SAMPLES and t[-1] - t[0] > MIN_SPAN_SHARE * self._window_s
        if not (is_full and self.is_due(now)):
            return
        contrasts, floor = self._chirps.contrasts(t, y)
        before, self._time = self._time, float(t[0] + t[-1]) / 2
        if not self._odds.is_blank or contrasts[:, self._is_open].max(initial=0) > HINT_CONTRAST:
            self._update(contrasts, floor, min((self._time - before) / self._window_s, 1))
        idle_hop = IDLE_HOP_BESIDE_STRONG if is_beside_strong else IDLE_HOP
        self._due = now + (idle_hop if self._odds.is_blank else HOP) * self._window_s

    def end(self, ridge: Ridge) -> None:
        self._odds.clear_around(ridge.crest)
        self.ridges = [other for other in self.ridges if other is not ridge]

    def _update(self, contrasts: Floats, floor: Floats, hop: float) -> None:
        before, self.ridges = self.ridges, []
        for crest in self._odds.update(contrasts, hop, STAY_ODDS):
            origin = crest.bins - crest.drift * hop
            last = next((r for r in before if abs(r.crest.bins - origin) < CREST_BINS), None)
            if not (last or crest.odds > ENTER_ODDS):
                continue
            usual = last.contrast if last else crest.contrast
            least = FADED_CONTRAST if last and last.is_seen else RETURNED_CONTRAST
            self.ridges.append(
                Ridge(
                    crest,
                    self._time,
                    contrast=usual + (crest.contrast - usual) * hop,
                    noise=float(floor[crest.point]),
                    is_seen=crest.contrast > least,
                    window_s=self._window_s,
                    period=self._period,
                )
            )

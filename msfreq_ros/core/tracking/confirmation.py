"""Decide which of a fit's lines to believe, and which of those can be tracked.

A fit finds lines in a sea or a cluster of motors too, and is sure of them. They give themselves
away by not lasting. So a line in doubt counts as part of a hump until it has outlasted that.
"""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats
from msfreq_ros.core.broadband.humps import Hump, find_humps
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.shapes import MINOR, Lines
from msfreq_ros.core.search.significance import CLEAR_LINE
from msfreq_ros.core.search.sinusoids import AMPLITUDES
from msfreq_ros.core.search.stops import SIGMAS, has_ceased
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking.roster import Candidate

# Of a hump and the lines on it, one with less than this share of the other's energy is negligible.
NEGLIGIBLE = 0.1
# A line has kept its frequency while it stays within its error and this many bins.
SAME_BINS = 0.2
# A hump is remembered for this many windows, and a line on it must last as long.
MEMORY = 2


class Verdict(NamedTuple):
    believed: Bools
    trackable: Bools
    vouched: Bools  # they had a track until now
    worth_keeping: Bools  # in the model, for the next tick
    humps: list[Hump]
    broadband: Floats  # the fit's residual, with the lines in doubt put back
    unexplained: bool  # the band holds a hump, or a line in doubt


class _Sighting(NamedTuple):
    hz: float
    sigma_hz: float
    since: float


class _KnownHump(NamedTuple):
    low_hz: float
    high_hz: float
    seen: float


class Confirmation:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sightings: list[_Sighting] = []
        self._known: list[_KnownHump] = []

    @property
    def has_humps(self) -> bool:
        """Whether a full window has lately shown a hump in the band."""
        return bool(self._known)

    def is_on_hump(self, hz: float) -> bool:
        return any(low < hz < high for low, high, _ in self._known)

    def vouch_for(self, tones: list[Tone]) -> None:
        """These tones have had tracks, so they need not prove again that they last."""
        self._sightings += [_Sighting(*tone[:2], -np.inf) for tone in tones]

    def judge(self, lines: Lines, tracked: list[Candidate], full: bool) -> Verdict:
        fit, (low, high) = lines.fit, lines.fit.window.band
        age = self._ages(lines)
        doubted, humps, broadband = self._doubt(lines, ~(age >= MEMORY * self._settings.window))
        believed = lines.present & ~doubted
        humps = self._beside_lines(humps, fit, believed, tracked, full)
        humps = [h for h in humps if low <= h.centre <= high]
        humps = [h for h in humps if not has_ceased(fit, broadband, h.centre)]

        trackable = believed & lines.alone & (lines.contrast > CLEAR_LINE / 2)
        # While the fit has close tones to follow or more to find, it keeps the steady ones too.
        found = [self._settings.in_band(candidate.tone.frequency_hz) for candidate in tracked]
        missing = sum(found) + len(humps) + (believed & fit.in_band).sum() < self._settings.tones
        if missing or (believed & fit.in_band & ~lines.alone).any():
            trackable &= lines.chirping
        worth_keeping = ~doubted | ~(lines.tangled | np.isnan(age))
        if self._known:
            worth_keeping &= (fit.in_band | (believed & lines.alone)) & (
                lines.alone | lines.present
            )
        unexplained = bool(humps) or bool((doubted & fit.in_band).any())
        return Verdict(
            believed, trackable, np.isinf(age), worth_keeping, humps, broadband, unexplained
        )

    def _doubt(self, lines: Lines, young: Bools) -> tuple[Bools, list[Hump], Floats]:
        """Return the lines in doubt, the humps that they are part of, and the humps' signal."""
        fit = lines.fit
        open_to_doubt = young & ~lines.minor & ~lines.wandering
        on_hump = np.array([self.is_on_hump(hz) for hz in lines.hz.tolist()], dtype=bool)
        doubted = open_to_doubt & (lines.tangled | on_hump)
        humps, broadband = self._humps(fit, doubted)
        weak, chance_peaks = open_to_doubt & ~doubted & (lines.contrast < CLEAR_LINE), False
        for hump in humps if weak.any() else ():
            carried = hump.carries(fit.model.bins, fit.noise[AMPLITUDES]) & ~doubted
            if hump.energy > NEGLIGIBLE * fit.energies[carried].sum():
                chance_peaks |= weak & carried
        if np.any(chance_peaks):
            doubted |= chance_peaks
            humps, broadband = self._humps(fit, doubted)
        return doubted, humps, broadband

    def _humps(self, fit: Fit, doubted: Bools) -> tuple[list[Hump], Floats]:
        broadband, span = fit.residual + doubted @ fit.waveforms[1:], fit.window.span
        known = [(low * span, high * span) for low, high, _ in self._known]
        # The trend has emptied the lowest bins, which must not count as a valley.
        lowest = (fit.model.orders[0] + 1) / 2
        return find_humps(fit.window, broadband, lowest, known, self._settings.tones), broadband

    def _beside_lines(
        self, humps: list[Hump], fit: Fit, believed: Bools, tracked: list[Candidate], full: bool
    ) -> list[Hump]:
        """Remember the humps, and return those that are no line's skirt or resonance."""
        window, now = fit.window, float(fit.window.t[-1])
        lines = [
            (c.tone[0] * window.span, (c.strength / window.scale) ** 2 * window.size / 2)
            for c in tracked
        ] + list(zip(fit.model.bins[believed], fit.energies[believed], strict=True))
        memory = MEMORY * self._settings.window
        bare, fresh, older = [], [], [known for known in self._known if now - known.seen < memory]
        inside = [energy for bins, energy in lines if window.band[0] <= bins <= window.band[1]]
        # Far below the lines a hump is their crumbs, unless it is needed to make up the number.
        faint = MINOR**2 * max(inside, default=0) * (len(inside) >= self._settings.tones)
        for hump in (hump for hump in humps if hump.energy > faint):
            on_top = sum(energy for bins, energy in lines if abs(bins - hump.centre) < hump.reach)
            if on_top < NEGLIGIBLE * hump.energy:
                bare.append(hump)
            counts = window.band[0] <= hump.centre <= window.band[1]
            counts &= full or self.is_on_hump(hump.centre / window.span)
            if counts and hump.energy > NEGLIGIBLE * on_top:
                low, high = ((hump.centre + side * hump.reach) / window.span for side in (-1, 1))
                fresh.append(_KnownHump(low, high, now))
                older = [known for known in older if known.high_hz < low or high < known.low_hz]
        self._known = fresh + older
        return bare

    def _ages(self, lines: Lines) -> Floats:
        """Return for how long each line has kept its frequency; NaN if it has just left it."""
        window, sightings, ages = lines.fit.window, [], []
        now = float(window.t[-1])
        for hz, sigma, *_ in lines.tones:
            first = min(self._sightings, key=lambda s: abs(s.hz - hz), default=None)
            moved = abs(first.hz - hz) * window.span if first else np.inf
            kept = first and moved < SAME_BINS + SIGMAS * min(sigma, first.sigma_hz) * window.span
            sightings.append(first if first and kept else _Sighting(hz, sigma, now))
            ages.append(now - sightings[-1].since if kept or moved > 1 else np.nan)
        self._sightings = sightings
        return np.array(ages)

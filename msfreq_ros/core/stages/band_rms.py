"""The RMS of a signal, or of its integral, within the band."""

import math

import numpy as np
from numpy.polynomial import legendre

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.numerics.smoothing import MIN_PEAK_OVER_FLOOR
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.integration.floor import Split, split_spectrum

# The taper fades over this share at each end, so that nearly all of the window counts alike.
TAPER_SHARE = 0.1
# Such a short taper lets slow motion leak into the band, so a polynomial is subtracted first. It
# has a term for each cycle of the band's lower edge, up to this many.
MAX_TERMS = 10
# A sea's height is not given if over this share of its power lies below the band.
MAX_MISSED_SHARE = 0.3
# Motion that is slower than the band's edge by over this factor is no part of the same sea.
SWELL_RANGE_RATIO = 2.0


class BandRms:
    """Measures one run of samples."""

    def __init__(self, settings: Settings, conditioner: Conditioner) -> None:
        self._settings, self._conditioner = settings, conditioner
        self._measured: object = None  # which window, since ticks may come faster than it slides
        self._rms = math.nan
        self.misses_swell = False  # whether the band's lower edge cuts a sea, so there is no RMS

    def at(self, now: float) -> float:
        """Return the RMS over the window, or NaN until a third of the window has been seen."""
        t, y, _ = self._conditioner.samples(now)
        if (window := (*t[-1:], len(t))) != self._measured:
            self._measured = window
            self._rms = self._measure(t - now, y)
        return self._rms

    def _measure(self, t: Floats, y: Floats) -> float:
        settings = self._settings
        self.misses_swell = False
        if (series := Series.of(t, y, self._conditioner.period, settings)) is None:
            return math.nan
        hz, power = _power(series, self._conditioner, settings)
        lowest_hz = settings.bottom_hz
        if settings.integrate == 2 or settings.is_sea_band:
            split = split_spectrum(series, settings)
            if settings.integrate == 2:  # a sensor's floor, integrated twice, can outweigh a sea
                lowest_hz = max(lowest_hz, split.trough_hz)
            motion = power * (hz > max(_slowest_motion_hz(split), lowest_hz / SWELL_RANGE_RATIO))
            missed = motion[hz < settings.bottom_hz].sum()
            self.misses_swell = settings.is_sea_band and missed > MAX_MISSED_SHARE * motion.sum()
        return math.nan if self.misses_swell else math.sqrt(power[hz >= lowest_hz].sum())


def _slowest_motion_hz(split: Split) -> float:
    """Return where a sea begins. One near 0 Hz has too few bins below it for a sure trough."""
    # Among so few bins, a level below the rest of the spectrum is a chance dip.
    feet = np.maximum(np.minimum.accumulate(split.level), np.percentile(split.level, 25))
    rises = np.flatnonzero(split.level > MIN_PEAK_OVER_FLOOR * feet)
    valley_hz = math.inf
    if len(rises):
        below = slice(int(rises[0] / SWELL_RANGE_RATIO), rises[0] + 1)
        valley_hz = split.hz[below][split.level[below].argmin()]
    return split.trough_hz if split.has_trough else min(split.trough_hz, float(valley_hz))


def _power(series: Series, conditioner: Conditioner, settings: Settings) -> tuple[Floats, Floats]:
    """Return the frequencies up to the band's top, and the variance that each contributes."""
    x = np.linspace(-1, 1, len(series.values))
    taper = series.taper(TAPER_SHARE)
    degree = min(int(settings.bottom_hz * series.span), MAX_TERMS) - 1
    trends = legendre.legvander(x, max(degree, 0))
    slow = trends @ np.linalg.lstsq(trends * taper[:, None], series.values * taper, rcond=None)[0]
    every_hz, power = series._replace(values=series.values - slow).spectrum(taper)
    kept = slice(1, every_hz.searchsorted(settings.top_hz, "right"))
    hz = every_hz[kept]
    gains = settings.gain(hz) / (series.gain(hz) * conditioner.gain(hz))
    return hz, power[kept] * gains**2 / (len(every_hz) - 1)

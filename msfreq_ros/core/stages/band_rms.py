"""The RMS of a signal, or of its integral, within the band."""

import math

import numpy as np
from numpy.polynomial import legendre

from msfreq_ros.core.numerics.series import Series
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.integration.floor import split_spectrum

# The taper fades over this share at each end, so that nearly all of the window counts alike.
TAPER_SHARE = 0.1
# Such a short taper lets slow motion leak into the band, so a polynomial is subtracted first. It
# has a term for each cycle of the band's lower edge, up to this many.
MAX_TERMS = 10


def band_rms(conditioner: Conditioner, now: float, settings: Settings) -> float:
    """Return the RMS over the window, or NaN until a third of the window has been seen."""
    t, y, _ = conditioner.samples(now)
    if (series := Series.of(t - now, y, conditioner.period, settings)) is None:
        return math.nan
    lowest_hz = settings.bottom_hz
    if settings.integrate == 2:  # a sensor's floor, integrated twice, can outweigh a sea
        lowest_hz = max(lowest_hz, split_spectrum(series, settings).trough_hz)
    x = np.linspace(-1, 1, len(series.values))
    taper = series.taper(TAPER_SHARE)
    degree = min(int(settings.bottom_hz * series.span), MAX_TERMS) - 1
    trends = legendre.legvander(x, max(degree, 0))
    slow = trends @ np.linalg.lstsq(trends * taper[:, None], series.values * taper, rcond=None)[0]
    hz, power = series._replace(values=series.values - slow).spectrum(taper)
    band = hz[(hz >= lowest_hz) & (hz <= settings.top_hz)]
    gains = settings.gain(band) / (series.gain(band) * conditioner.gain(band))
    in_band = power[hz.searchsorted(lowest_hz) :][: len(band)] * gains**2
    return math.sqrt(in_band.sum() / (len(hz) - 1))

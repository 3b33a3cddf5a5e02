"""The winch, the lever arm to its sheave, and the fixed filter that is the usual way."""

import numpy as np
from hull import IMU_PLACE, RATE_HZ, SHEAVE_PLACE, Voyage
from scipy import signal

from msfreq_ros.core.numerics.arrays import TAU, Floats

LAG_S = 0.08
# The compensation fades in or out over no less than this.
FADE_S = 2.0


def trusted_share(sigma: Floats, rms: Floats) -> Floats:
    """Return how much to compensate: all while sigma is under half the RMS, and none above it."""
    share, shares = 0.0, []
    for wanted in np.clip(2 - 2 * sigma / rms, 0, 1).tolist():
        share += min(max(wanted - share, -1 / (FADE_S * RATE_HZ)), 1 / (FADE_S * RATE_HZ))
        shares.append(share)
    return np.array(shares)


def load_motion(voyage: Voyage, heave: Floats, rate: Floats, share: Floats | float = 1) -> Floats:
    """Return the load's motion, given estimates of the IMU's heave and its rate at each sample."""
    lever = voyage.orientation.apply(SHEAVE_PLACE - IMU_PLACE)[:, 2]
    lever_rate = np.diff(lever, prepend=lever[0]) * RATE_HZ
    # The winch follows its command with a first-order lag, for which the rate makes up.
    command = share * (heave + LAG_S * rate) + lever + LAG_S * lever_rate
    paid_out = signal.lfilter(*signal.bilinear([1], [LAG_S, 1], RATE_HZ), command)
    return voyage.sheave_heave - paid_out


def fixed_filter(voyage: Voyage, corner_hz: float) -> tuple[Floats, Floats]:
    """Return the heave and its rate by s^2 / (s^2 + 1.4 w s + w^2)^2."""
    upward = voyage.orientation.apply(voyage.acceleration)[:, 2]
    omega = TAU * corner_hz
    poles = np.tile(np.roots([1, np.sqrt(2) * omega, omega**2]), 2)
    sections = signal.zpk2sos(*signal.bilinear_zpk([0, 0], poles, 1, RATE_HZ))
    heave = signal.sosfilt(sections, upward - upward[: 100 * RATE_HZ].mean())
    return heave, np.diff(heave, prepend=0) * RATE_HZ

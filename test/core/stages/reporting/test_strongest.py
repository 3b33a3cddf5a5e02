import numpy as np
import pytest
from support.signals import TAU, noise, times, track

from msfreq_ros.core.stages.reporting.strongest import Strongest

WINDOW_S = 1.5


def chosen(amplitude, at_s):
    """A 5 Hz tone jumps from 0.5 to this amplitude, beside a 12 Hz tone of 1."""
    t, strongest = times(8, 200), Strongest(WINDOW_S)
    y = np.where(t < at_s, 0.5, amplitude) * np.sin(TAU * 5 * t) + np.sin(TAU * 12 * t)
    estimates = track(t, y + noise(t, 0.01), 30, min_hz=2, max_hz=40, window_s=WINDOW_S, tones=2)
    rows = [(e.time - at_s, strongest.choose(e)) for e in estimates]
    return np.transpose([row for row in rows if row[1] is not None])


@pytest.mark.parametrize("at_s", [1.01, 2.02, 2.47, 2.85])
def test_an_overshoot_does_not_make_a_near_equal_the_strongest(at_s):
    _, hz = chosen(1.1, at_s)
    np.testing.assert_allclose(hz, 12, atol=1)


@pytest.mark.parametrize("at_s", [1.01, 2.02, 2.47, 2.85])
def test_a_clearly_stronger_tone_takes_over_within_a_window(at_s):
    since_s, hz = chosen(2, at_s)
    assert since_s[-1] > WINDOW_S
    np.testing.assert_allclose(hz[since_s > WINDOW_S], 5, atol=0.1)

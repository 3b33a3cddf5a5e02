"""When a track's past says that it failed."""

import math

import numpy as np
import pytest

from msfreq_ros.core.stages.tracking.past import Past

T = np.arange(0, 4, 0.005)


def path(phase):
    return 1j * (2 * np.pi * 2 * T + phase)


@pytest.mark.parametrize("phase", np.linspace(0, np.pi, 8, endpoint=False))
def test_a_sound_track_has_not_failed_whatever_its_newest_phase(phase):
    assert Past(T, path(phase), np.zeros_like(T)).failure_time() == -math.inf


def test_a_track_fails_where_its_tone_stops():
    rest = -np.exp(path(0)).real * (T > 3)
    assert Past(T, path(0), rest).failure_time() == pytest.approx(3, abs=0.02)

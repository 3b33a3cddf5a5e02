import numpy as np
import pytest
from support.signals import track
from voyages import BAND, voyage

from msfreq_ros import Estimator
from msfreq_ros.core.stages.conditioning.stuck import StuckFilter

T = np.arange(5000) / 50
NOISE = np.random.default_rng(0).standard_normal(len(T))


def kept(y, pieces=1):
    stuck = StuckFilter()
    blocks = np.array_split(np.arange(len(y)), pieces)
    return np.concatenate([stuck.process(T[block], y[block])[0] for block in blocks])


@pytest.mark.parametrize("pieces", [1, 77, len(T)])
def test_zeros_and_frozen_values_are_dropped_whole_however_the_samples_come(pieces):
    y = 9.81 + 0.02 * NOISE
    y[1000:1100], y[2000], y[3000:3030] = y[999], 0, 0
    y[3033:3040], y[4000:4002] = 0, y[3999]
    lost = np.r_[1000:1100, 2000, 3000:3030, 3033:3040]
    np.testing.assert_array_equal(kept(y, pieces), np.delete(T, lost))


@pytest.mark.parametrize("gravity", [0, 9.81])
@pytest.mark.parametrize("counts_of_noise", [0, 0.1, 0.3, 1, 3, 10])
@pytest.mark.parametrize("swell", [0, 0.3])
def test_a_coarse_sensor_is_not_stuck(gravity, counts_of_noise, swell):
    y = 0.02 * np.round((gravity + swell * np.sin(0.7 * T)) / 0.02 + counts_of_noise * NOISE)
    stuck = StuckFilter()
    stuck.process(T, y)
    assert stuck.dropped == 0


def test_a_sensor_that_stays_frozen_is_counted_and_leaves_no_lock_and_no_heave():
    v, estimator = voyage(0, rate_hz=10), Estimator(**BAND, integrate=2)
    y = np.where(v.t < 400, v.acceleration, v.acceleration[3999])
    for block in np.array_split(np.arange(len(y)), 45):
        estimator.push(v.t[block], y[block])
        _, sigma = estimator.forecast(v.t[block[-1]])
        assert v.t[block[-1]] < 410 or sigma > 0.7 * v.heave.std()
    assert not estimator.estimate().locked
    assert np.isnan(estimator.rms())
    assert estimator.counters.samples_rejected >= estimator.counters.samples_stuck == 5000


def test_a_measured_height_that_freezes_loses_its_lock():
    v = voyage(0, rate_hz=10)
    estimates = track(v.t[:5000], v.heave[np.minimum(np.arange(5000), 4000)], 10, **BAND)
    assert 399 < max(e.time for e in estimates if e.locked) < 405

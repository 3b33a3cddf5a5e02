import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.signals import VIBRATION, final, times, tones

from msfreq_ros import Estimator, SettingsError

METHODS = st.sampled_from(["refined", "finite_time", "gradient"])
RATES = st.sampled_from([1000, 4000])
SEEDS = st.integers(0, 1000)


def assert_same(a, b, rtol):
    assert a.status == b.status
    assert len(a.ids) == len(b.ids) > 0
    np.testing.assert_allclose(a.frequency_hz, b.frequency_hz, rtol=rtol)


@given(METHODS, RATES, SEEDS, st.floats(-12, 12), st.floats(-1e4, 1e4))
@pytest.mark.slow
def test_scale_and_offset_change_nothing(method, rate_hz, seed, exponent, offset):
    t = times(1, rate_hz)
    y, settings = tones(t, sigma=1e-3, seed=seed), {"method": method, "tones": 3}
    assert_same(final(t, y, **settings), final(t, -(10**exponent) * (y + offset), **settings), 1e-6)


@given(RATES, SEEDS, st.floats(-1e5, 2e9))
def test_a_time_shift_changes_nothing(rate_hz, seed, shift):
    t = times(1, rate_hz)
    y = tones(t, seed=seed)
    assert_same(final(t, y), final(t + shift, y), 5e-5)


@given(METHODS, RATES, SEEDS, st.lists(st.integers(0, 1000), max_size=30))
def test_block_size_changes_nothing(method, rate_hz, seed, cuts):
    t = times(1, rate_hz)
    y = tones(t, sigma=1e-3, seed=seed)
    y[seed % 150 :: 400] = 40  # none is so near the end that it is still held back
    estimator = Estimator(**VIBRATION, method=method, tones=3)
    for block in np.split(np.arange(len(t)), np.sort(cuts).astype(int) * rate_hz // 1000):
        estimator.push(t[block], y[block])
    assert_same(estimator.estimate(), final(t, y, method=method, tones=3), 1e-8)


@st.composite
def stretches(draw):
    """A run of samples with any kind of clock and values, and a few wild ones."""
    rng, size = np.random.default_rng(draw(SEEDS)), draw(st.integers(0, 700))
    step = draw(st.sampled_from([1e-3, 1e-3, 1e-4, 1e-9, 1e-300, 0, -1e-3, 0.1, 1e20]))
    t = draw(st.sampled_from([0, 0.5, 1.8e9])) + step * (
        np.arange(size) + draw(st.sampled_from([0, 5])) * rng.random(size)
    )
    shapes = [
        tones(t),
        np.ones(size),
        rng.standard_cauchy(size),
        np.arange(size) % 2,
        np.arange(size) == 90,
    ]
    y = draw(st.sampled_from([1.0, 0.0, 1e-300, 1e-160, 1e29])) * draw(st.sampled_from(shapes))
    for column in (t, y) if size else ():
        for value in draw(st.lists(st.floats(), max_size=2)):
            column[rng.integers(size)] = value
    return t, y


@given(
    METHODS | st.sampled_from(["orders", "integrate", "ringdown"]),
    st.integers(1, 3),
    st.lists(stretches(), max_size=5),
)
@pytest.mark.filterwarnings("error")
def test_no_input_raises_or_gives_a_non_finite_value(method, count, inputs):
    settings = {"method": method, "tones": count - (method == "refined")}
    orders = {"orders": [1, 94.5 / 47, 180 / 47][:count], "max_hz": 60}
    others = {"orders": orders, "integrate": {"integrate": min(count, 2)}}
    estimator = Estimator(**VIBRATION | others.get(method, settings))
    estimator.push(times(0.02) - 1, np.zeros(20))  # a first rate that suits the settings
    for t, y in inputs:
        estimator.push(t, y)
        e = estimator.estimate()
        assert np.isfinite(
            np.r_[e.time, e.offset, e.frequency_hz, e.sigma_hz, e.amplitude, e.phase]
        ).all()
        assert np.isfinite(np.r_[e.drift_hz_per_s, e.damping]).all()
        values, sigmas = estimator.forecast(e.time + np.array([-1, 0, 0.01, 1e9]))
        assert np.isfinite(values).all()
        assert (sigmas >= 0).all()
        assert not np.isinf(estimator.rms())
        assert ((e.frequency_hz >= 20) & (e.frequency_hz <= 300)).all()
        assert (np.diff(e.frequency_hz) >= 0).all()


@pytest.mark.parametrize("settings", [{}, {"orders": [1, 2]}, {"method": "ringdown"}])
@pytest.mark.parametrize("period", [0.3, 2, 1e20])
def test_a_sensor_that_slows_to_a_heartbeat_is_not_locked(settings, period):
    estimator = Estimator(**VIBRATION | settings)
    estimator.push(times(1), tones(times(1)))
    for n in range(1, 60):
        estimator.push(1 + n * period, np.sin(n))
        estimate = estimator.estimate()
    assert not estimate.locked


def test_erratic_stamps_are_not_blamed_on_the_settings():
    t = np.random.default_rng(0).exponential(0.1, 200).cumsum()
    assert not final(t, np.sin(t)).locked
    with pytest.raises(SettingsError):
        final(times(20, 10), np.zeros(200))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("method", "window_s"), [("refined", 0.5), ("finite_time", 0.5), ("finite_time", np.inf)]
)
def test_state_does_not_grow_with_uptime(method, window_s):
    estimator, sizes = Estimator(**VIBRATION | {"window_s": window_s}, method=method, tones=3), []
    for second in range(40):
        t = second + times(1)
        estimator.push(t, tones(t, sigma=1e-5))
        assert estimator.estimate().locked
        sizes.append(len(pickle.dumps(estimator)))
    assert max(sizes[20:]) < max(sizes[:20]) + 10_000  # a second's samples are 16 kB

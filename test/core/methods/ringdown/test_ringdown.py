import numpy as np
import pytest
from arms import SENSORS, arm, before_moves, score
from scipy.signal import butter, sosfilt
from support.signals import TAU, needs_recordings, noise, recording, times, track

from msfreq_ros import Estimator, SettingsError
from msfreq_ros.core.engine import Engine
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.ticks import regrouped

BAND = {"method": "ringdown", "min_hz": 2, "max_hz": 60, "window_s": 5}
T = times(42, 500)
STARTS = 1 + 5 * np.arange(8)


def knocks(hz, damping=0.05, sizes=1.0, t=T):
    """Each knock replaces the ringing of the one before."""
    y = np.zeros(len(t))
    for start, f, size in zip(*np.broadcast_arrays(STARTS, hz, sizes), strict=True):
        angle = TAU * f * (t[t >= start] - start)
        y[t >= start] = size * np.exp(-damping / np.sqrt(1 - damping**2) * angle) * np.sin(angle)
    return y


def ticks(y, t=T, **settings):
    return track(t, y + noise(t, 0.003), 50, **BAND | settings)


def engine_ticks(y, t=T, **settings):
    blocks = [(t, y + noise(t, 0.003))]
    engine, made = Engine(Settings.parse(BAND | settings)), []
    for samples in regrouped(blocks, 0.1):
        engine.push(*samples)
        made.append(engine.tick())
    return made


def before_knocks(y, **settings):
    """The estimates after the first decay, the second, and so on."""
    return ticks(y, **settings)[58::50]


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.slow
def test_the_modes_are_known_before_each_move(sensor):
    right, wrong = np.mean([score(arm(sensor, n), told=n % 2 == 1) for n in range(4)], axis=0)
    assert right > 0.85
    assert wrong == 0


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.slow
def test_a_rigid_machine_has_no_mode(sensor):
    assert not any(e.locked for n in range(3) for e in before_moves(arm(sensor, n, False)))


@pytest.mark.parametrize("damping", [0.001, 0.01, 0.08, 0.2])
@pytest.mark.parametrize("hz", [4.1, 31])
@pytest.mark.slow
def test_a_mode_keeps_its_id_and_values_through_quiet_spells(hz, damping):
    estimates = ticks(knocks(hz, damping))[60:]
    assert all(e.locked for e in estimates)
    assert len({tuple(e.ids) for e in estimates}) == 1
    np.testing.assert_allclose([e.frequency_hz[0] for e in estimates], hz, rtol=0.005)
    np.testing.assert_allclose([e.damping[0] for e in estimates], damping, rtol=0.1)


def test_three_decays_of_three_cycles_are_enough():
    y = knocks(7.3, 0.03) * ((T - 1) % 5 < 3 / 7.3)
    assert before_knocks(y)[2].frequency_hz == pytest.approx([7.3], rel=0.005)


def test_the_amplitude_is_the_ringing_now():
    y = knocks(7.3, 0.02)
    for e in ticks(9.81 + y)[70:105]:
        assert e.predict(e.time) == pytest.approx(9.81 + y[round(e.time * 500)], abs=0.02)
        assert e.amplitude[0] == pytest.approx(np.exp(-0.02 * TAU * 7.3 * (e.time - 6)), abs=0.01)


def test_decays_that_agree_sharpen_a_mode_and_those_that_scatter_do_not():
    sigmas = [e.sigma_hz[0] for e in before_knocks(knocks(7.3))]
    assert sigmas == sorted(sigmas, reverse=True)
    assert sigmas[-1] < sigmas[0] / 5
    hz = 7.3 * (1 + 0.01 * (-1) ** np.arange(8))
    assert before_knocks(knocks(hz))[-1].sigma_hz[0] == pytest.approx(hz.std(), rel=0.2)


@pytest.mark.parametrize("new_hz", [5.8, 6.6, 9, 20])
def test_a_change_is_doubted_after_one_decay_and_takes_over_after_two(new_hz):
    known = before_knocks(knocks([7.3] * 4 + [new_hz] * 4))
    assert [e.status for e in known[3:6]] == ["locked", "warming_up", "locked"]
    assert known[5].frequency_hz == pytest.approx([new_hz], rel=0.003)


def test_one_odd_decay_does_no_lasting_harm():
    known = before_knocks(knocks([7.3] * 3 + [9] + [7.3] * 4))
    assert not known[3].locked
    for e in known[4:]:
        assert (e.status, list(e.ids)) == ("locked", list(known[2].ids))
        assert e.frequency_hz == pytest.approx([7.3], rel=0.002)


def test_a_mode_that_a_shaper_cancels_is_held_and_stays_the_strongest():
    found = engine_ticks(knocks(5, sizes=STARTS < 5) + knocks(23, sizes=0.3))
    chosen = [tick.strongest_hz for tick in found]
    assert found[-1].estimate.frequency_hz == pytest.approx([5, 23], rel=0.005)
    np.testing.assert_allclose(chosen[60:], 5, rtol=0.005)


@pytest.mark.parametrize("fast_size", [1, 0.1])
def test_the_strongest_mode_is_the_one_that_rang_loudest_however_soon_it_died_away(fast_size):
    t = T[:6000]
    found = engine_ticks(knocks(23, 0.04, fast_size, t) + knocks(6, 0.02, 0.3, t), t)
    strongest = [tick.strongest_hz for tick in found if len(tick.estimate.ids) == 2]
    assert len(strongest) > 50
    np.testing.assert_allclose(strongest, 23 if fast_size > 0.3 else 6, rtol=0.01)


def test_statuses_and_min_amplitude():
    assert ticks(0 * T)[10].status == "warming_up"
    assert ticks(0 * T)[-1].status == "no_signal"
    assert ticks(knocks(7.3), tones=2)[-1].status == "partial"
    assert ticks(knocks(7.3, sizes=0.3), min_amplitude=0.5)[-1].status == "no_signal"


def test_a_pause_of_the_sensor_keeps_the_modes_and_a_reset_forgets_them():
    estimator, y = Estimator(**BAND), knocks(7.3) + noise(T, 0.003)
    for t in np.split(T[:3000], 6):
        estimator.push(t, y[(t * 500).round().astype(int)])
        estimator.estimate()
    estimator.push(100 + T[:400], y[:400])
    assert estimator.estimate().frequency_hz == pytest.approx([7.3], rel=0.005)
    estimator.reset()
    estimator.push(200 + T[:400], y[:400])
    assert estimator.estimate().status == "warming_up"


def test_lost_samples_and_a_slow_caller_do_no_harm():
    kept = np.random.default_rng(0).random(len(T)) > 0.02
    e = track(T[kept], (knocks(7.3) + noise(T, 0.003))[kept], 1200, **BAND)[-1]
    assert (e.frequency_hz, e.damping) == (pytest.approx([7.3], 0.003), pytest.approx([0.05], 0.05))


@pytest.mark.parametrize(
    "y",
    [
        np.sin(TAU * 50 * T),
        np.sin(TAU * 7 * T) * (1 + 0.02 * np.sin(T)),
        *(sosfilt(butter(n, hz, fs=500, output="sos"), noise(T, 1)) for n, hz in ((2, 9), (4, 20))),
        np.sin(np.pi * np.clip(T % 3, 0, 0.4) / 0.4) ** 2,
    ],
    ids=["hum", "a tone", "dull noise", "sharply cut noise", "smooth moves"],
)
@pytest.mark.slow
def test_what_does_not_ring_down_is_no_mode(y):
    assert not any(len(e.ids) for e in ticks(y))


def test_distortion_is_no_second_mode():
    y = knocks(7.3, 0.02)
    assert ticks(y + 0.1 * y**3)[-1].frequency_hz == pytest.approx([7.3], rel=0.002)


@pytest.mark.parametrize("settings", [{"orders": [1, 2]}, {"integrate": 1}, {"window_s": np.inf}])
def test_settings_that_cannot_apply_are_refused(settings):
    with pytest.raises(SettingsError):
        Estimator(**BAND | settings)


@needs_recordings
def test_a_ship_models_roll_decay():
    e = track(
        *recording("roll_decay.csv"), **BAND | {"min_hz": 0.2, "max_hz": 0.7, "window_s": 50}
    )[-1]
    assert e.frequency_hz == pytest.approx([0.3927], rel=0.003)
    assert e.damping == pytest.approx([0.0127], rel=0.15)


@pytest.mark.parametrize("window_s", [4, 10])
def test_the_default_method_gives_the_damping_of_a_peak_made_of_knocks(window_s):
    t = times(60, 200)
    angles = TAU * 7.3 * np.maximum(t[:, None] - np.arange(1, 58, 3.7), 0)
    y = (np.exp(-0.03 * angles) * np.sin(angles)).sum(axis=1) + noise(t, 0.003)
    estimates = track(t, y, 200, min_hz=2, max_hz=30, window_s=window_s, tones=1)
    assert np.median([e.damping[0] for e in estimates if e.locked]) == pytest.approx(0.03, rel=0.2)


def test_another_way_of_timing_the_samples_keeps_the_modes():
    settings, y = Settings.parse(BAND), knocks(7.3) + noise(T, 0.003)
    engine = Engine(settings)
    engine.push(T[:2000], y[:2000])
    assert engine.tick().estimate.locked
    engine.restart(settings, "the stamps are now repaired")
    engine.push(T[2000:2100], y[2000:2100])
    assert engine.tick().estimate.frequency_hz == pytest.approx([7.3], rel=0.005)

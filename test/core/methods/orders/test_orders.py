import numpy as np
import pytest
from support.signals import (
    TAU,
    angle,
    final,
    needs_recordings,
    noise,
    recording,
    resonance,
    rms,
    times,
    track,
    wander,
    wander_bound,
)

from msfreq_ros import Estimator, SettingsError

RANGE = {"min_hz": 15, "max_hz": 45}


def machine(hz, sizes, rate_hz=1000):
    return sum(size * np.sin(order * angle(hz, rate_hz) + order) for order, size in sizes.items())


def shaft_misses(estimates, t, hz):
    assert all(estimate.locked for estimate in estimates)
    return np.transpose(
        [(e.shaft_hz - np.interp(e.time, t, hz), e.shaft_sigma_hz) for e in estimates]
    )


@pytest.mark.parametrize(
    ("sizes", "hz_rms", "sigma"),
    [
        ({1: 1, 2.3: 0.6, 7.4: 0.3}, 0.5, 0.1),
        ({1: 0, 2: 1, 3: 0.6, 5: 0.4}, 1, 0.2),
        (dict.fromkeys(range(1, 9), 1), 0.1, 3.5),
    ],
    ids=["belt", "no first order", "each too weak alone"],
)
@pytest.mark.slow
def test_the_shaft_is_followed_near_the_joint_bound(sizes, hz_rms, sigma):
    t = times(20)
    hz = 31 + wander(t, hz_rms, 1)
    estimates = track(t, machine(hz, sizes) + noise(t, sigma), orders=list(sizes), **RANGE)[60:]
    errors, sigmas = shaft_misses(estimates, t, hz)
    joint = np.sqrt(sum((order * size) ** 2 for order, size in sizes.items()))
    assert rms(errors) < 1.5 * wander_bound(hz_rms, 1, sigma / joint)
    assert np.mean(np.abs(errors) < 2 * sigmas) > 0.85


@pytest.mark.parametrize("rate_hz", [1000, 8000])
def test_each_order_has_a_row_that_predicts(rate_hz):
    t, sizes = times(2.02, rate_hz), {4: 0.5, 1: 0.3, 2.5: 1}
    y, seen = 9.81 + machine(29 + 0 * t, sizes, rate_hz), t < 2
    estimate = track(
        t[seen], (y + noise(t, 0.02))[seen], rate_hz // 20, orders=list(sizes), **RANGE
    )[-1]
    assert list(estimate.orders) == [1, 2.5, 4]
    np.testing.assert_allclose(estimate.frequency_hz, 29 * estimate.orders, rtol=1e-3)
    np.testing.assert_allclose(estimate.amplitude, [0.3, 1, 0.5], atol=0.01)
    np.testing.assert_allclose(estimate.predict(t[~seen]), y[~seen], atol=0.03)


@pytest.mark.parametrize("hum_from_s", [0, 3])
def test_a_run_up_is_followed_through_stronger_hum(hum_from_s):
    t = times(20)
    hz, hum = np.interp(t, [2, 18], [20, 40]), 1.5 * np.sin(TAU * 60.02 * t) * (t >= hum_from_s)
    y = machine(hz, {1: 0.4, 2: 1, 3: 0.5}) + hum + noise(t, 0.07)
    estimates = track(t, y, orders=[1, 2, 3], **RANGE)[100:340]
    assert np.mean(np.abs(shaft_misses(estimates, t, hz)[0]) < 0.15) > 0.97
    assert np.median([e.drift_hz_per_s[0] for e in estimates]) == pytest.approx(1.25, rel=0.1)


@pytest.mark.parametrize("amplitude", [0, 1], ids=["noise", "first or second order"])
def test_it_does_not_guess(amplitude):
    t = times(10)
    estimates = track(t, amplitude * np.sin(TAU * 40 * t) + noise(t, 0.1), orders=[1, 2], **RANGE)
    assert not any(estimate.locked for estimate in estimates)
    assert (estimates[-1].status, estimates[-1].shaft_hz) == ("no_signal", None)


@pytest.mark.parametrize("orders", [[1, 2], [2, 3], [1, 2.3]])
@pytest.mark.parametrize("first_tick", range(10, 70, 6))
def test_it_does_not_guess_from_its_first_few_cycles(orders, first_tick):
    t = times(2, 200)
    y = np.sin(TAU * 12 * t) + noise(t, 0.1)
    estimator = Estimator(orders=orders, min_hz=3, max_hz=14, window_s=1.5)
    for tick in np.split(np.arange(len(t)), range(first_tick, len(t), 25)):
        estimator.push(t[tick], y[tick])
        assert not estimator.estimate().locked


def test_a_machine_that_stops_or_steps_is_let_go_at_once():
    t = times(6)
    hz = np.where(t < 2, 25, 33)
    y = machine(hz, {1: 1, 2: 0.6, 3: 0.4}) * (t < 4) + noise(t, 0.05)
    for estimate in track(t, y, orders=[1, 2, 3], **RANGE):
        if 2.2 < estimate.time < 4:
            assert estimate.shaft_hz == pytest.approx(33, abs=0.3)
        assert not (estimate.time > 4.05 and estimate.locked)


def test_an_order_above_nyquist_is_left_out():
    t = times(1)
    y = machine(40 + 0 * t, {1: 1, 2: 1, 3: 1, 14: 0.5}) + noise(t, 0.05)
    assert list(final(t, y, orders=[1, 2, 3, 14], **RANGE).orders) == [1, 2, 3]


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"orders": [1, -2]}, "above 0"),
        ({"orders": [1, 0]}, "above 0"),
        ({"orders": [1, 2, 2.0]}, "2 twice"),
        ({"orders": [1, 2], "tones": 3}, "contradicts"),
        ({"orders": [1, 2], "tones": 2, "method": "finite_time"}, "method: refined"),
    ],
)
def test_bad_orders_are_refused(settings, said):
    with pytest.raises(SettingsError, match=said):
        Estimator(**RANGE, **settings)


@pytest.mark.parametrize(
    ("orders", "said"),
    [(np.arange(1.0, 50_000), "too many"), ([1, 1e9], "Order 1e\\+09"), ([1e9], "order 1e\\+09")],
    ids=["long", "one absurd", "all absurd"],
)
@pytest.mark.parametrize("window_s", [None, 1])
def test_absurd_orders_are_refused_by_name(orders, said, window_s):
    with pytest.raises(SettingsError, match=said):
        final(times(1), noise(times(1), 1), orders=orders, window_s=window_s, **RANGE)


@pytest.mark.parametrize("unseen", [23, 57, 100])
def test_an_order_that_cannot_be_seen_takes_no_part(unseen):
    t, band = times(6, 200), {"min_hz": 5, "max_hz": 40, "window_s": 1}
    y = np.sin(TAU * 17 * t) + noise(t, 0.02)
    errors, _ = shaft_misses(track(t, y, 20, orders=[1, unseen], **band)[15:], t, 17 + 0 * t)
    assert np.abs(errors).max() < 0.017


def test_several_faint_orders_outweigh_one_strong_line():
    t = times(6)
    y = machine(27 + 0 * t, dict.fromkeys((1, 2, 3), 0.35)) + 3 * np.sin(TAU * 120 * t)
    settings = {"orders": [1, 2, 3], "window_s": 1, **RANGE}
    estimates = [
        e for seed in range(5) for e in track(t, y + noise(t, 1, seed), 100, **settings)[12:]
    ]
    assert np.mean([e.locked and abs(e.shaft_hz - 27) < 0.27 for e in estimates]) > 0.9


def test_one_line_is_a_shaft_only_if_it_is_the_strongest():
    t, settings = times(4), {"orders": [1, 7], "min_hz": 20, "max_hz": 30}
    y = np.sin(TAU * 25 * t) + noise(t, 0.05)
    assert track(t, y, **settings)[-1].shaft_hz == pytest.approx(25, abs=0.05)
    assert not any(e.locked for e in track(t, y + 3 * np.sin(TAU * 90 * t), **settings)[10:])


def test_an_order_that_fades_keeps_its_row_and_its_id_and_the_shaft_its_lock():
    t = times(6)
    second = 0.7 * np.interp(t, [2, 2.5, 4, 4.5], [1, 0, 0, 1])
    y = machine(np.full(len(t), 40.0), {1: 1, 2: second}) + noise(t, 0.1)
    estimates = track(t, y, orders=[1, 2], **RANGE)[20:]
    assert np.abs(shaft_misses(estimates, t, 40 + 0 * t)[0]).max() < 0.4
    assert len({tuple(e.ids) for e in estimates}) == 1
    assert estimates[50].amplitude[1] < 0.1
    assert estimates[-1].amplitude == pytest.approx([1, 0.7], abs=0.05)


@pytest.mark.parametrize("from_hz", [8, 24], ids=["from the start", "slowing down"])
def test_a_shaft_that_idles_below_the_band_is_not_reported_at_a_multiple(from_hz):
    t, settings = times(6), {"orders": [1, 2, 3], "min_hz": 10, "max_hz": 60, "window_s": None}
    hz = np.interp(t, [1, 2.5], [from_hz, 8])
    y = machine(hz, {order: 1 / order for order in range(1, 9)}) + noise(t, 0.1)
    assert not any(e.locked for e in track(t, y, 100, **settings) if e.time > 2.6)


def test_an_order_that_folds_back_does_not_halve_the_rate():
    t = times(12, 100)
    hz = np.interp(t, [2, 10], [22, 42])  # at 40 Hz, order 2 appears at 20 Hz
    y = machine(hz, {1: 1, 2: 0.7}, 100) + noise(t, 0.05)
    estimates = track(t, y, 10, orders=[1, 2], min_hz=15, max_hz=45, window_s=1)[15:]
    errors = [e.shaft_hz / np.interp(e.time, t, hz) - 1 for e in estimates if e.locked]
    assert len(errors) > 0.9 * len(estimates)
    assert np.abs(errors).max() < 0.1  # at 33 Hz the two orders fall on each other


@pytest.mark.parametrize("fault", ["jitter", "losses", "a pause"])
def test_uneven_times_and_gaps_cost_neither_the_lock_nor_the_rate(fault):
    t, chance = times(5), np.random.default_rng(0).random(5000)
    t = {
        "jitter": t + 6e-4 * chance,
        "losses": t[chance > 0.2],
        "a pause": t[(t < 3) | (t > 3.15)],
    }[fault]
    turns = 25 * t + 0.5 * t * t
    y = 9.81 + np.sin(TAU * turns) + 0.6 * np.sin(2 * TAU * turns + 1) + noise(t, 0.1)
    estimates = track(t, y, orders=[1, 2], **RANGE)[20:]
    assert np.abs(shaft_misses(estimates, t, 25 + t)[0]).max() < 0.15


def test_a_machine_that_dies_away_has_its_damping():
    t = times(3)
    y = np.exp(-t) * machine(30 + 0 * t, {1: 1, 2: 0.6}) + noise(t, 0.002)
    estimate = track(t, y, orders=[1, 2], **RANGE)[-1]
    assert estimate.damping == pytest.approx(1 / (TAU * 30 * estimate.orders), rel=0.2)


@pytest.mark.slow
def test_a_shaft_whose_orders_fade_among_strangers_is_seldom_locked_and_far_off():
    t, errors = times(8), []
    for seed in range(6):
        hz = 32 * np.exp(wander(t, 0.1, 0.5, seed))
        sizes = {k: 0.3 * np.exp(wander(t, 0.9, 0.3, 10 * seed + k)) for k in (1, 3, 4, 6)}
        strangers = sum(0.3 * resonance(t, f + 9 * seed, 200, seed) for f in (45, 110, 190))
        y = machine(hz, sizes) + strangers + noise(t, 0.1, seed)
        estimates = track(t, y, orders=list(sizes), min_hz=15, max_hz=65)[20:]
        errors += [(e.shaft_hz or np.nan) / np.interp(e.time, t, hz) - 1 for e in estimates]
    assert np.mean(np.abs(errors) < 0.03) > 0.75
    assert np.mean(np.abs(errors) > 0.1) < 0.02


@needs_recordings
@pytest.mark.slow
def test_a_helicopters_rotor_is_seldom_locked_and_far_off():
    t, roll, pitch, _, hz = recording("helicopter_gyro.csv")
    settings = {"orders": [2, 3, 5, 6], "min_hz": 18, "max_hz": 65, "window_s": None}
    estimates = [e for y in (roll, pitch) for e in track(t, y, 25, **settings)]
    rates = np.array([(e.shaft_hz or np.nan, np.interp(e.time, t, hz)) for e in estimates])
    errors = np.abs(np.divide(*rates[rates[:, 1] > 20].T) - 1)
    assert np.mean(errors < 0.03) > 0.28
    assert np.mean(errors > 0.1) < 0.05


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_a_signal_that_leaps_by_powers_of_ten_is_found_again(factor):
    t = times(4)
    y = (machine(30 + 0 * t, {1: 1, 2: 0.6}) + noise(t, 1e-6)) * np.where(t < 1, 1, factor)
    assert track(t, y, orders=[1, 2], **RANGE)[-1].shaft_hz == pytest.approx(30, abs=0.05)

import subprocess

import cogging
import cpp
import numpy as np
import pytest
from drive import ripple
from hypothesis import given, settings
from hypothesis import strategies as st
from support.signals import (
    ROOT,
    TAU,
    angle,
    needs_recordings,
    noise,
    recording,
    rms,
    times,
    track,
)

from msfreq_ros import Notches, SettingsError, Status
from msfreq_ros.core.estimate import Tone, assemble

T = times(4)
TONE = np.sin(TAU * 50 * T)


def told(time, status="locked", hz=50.0, number=0, drift=0.0, sigma=0.01, size=1.0):
    return assemble(time, Status(status), [Tone(hz, sigma, size, 0, number, drift)] if hz else [])


def run(y, estimate_at, t=T, rate_hz=1000, tick=50, **settings):
    """`estimate_at` is given the time of each block's last sample, and may return None."""
    notches, parts = Notches(rate_hz, **settings), []
    for start in range(0, len(t), tick):
        block = slice(start, start + tick)
        parts.append(notches.filter(t[block], y[block]))
        if estimate := estimate_at(t[block][-1]):
            notches.follow(estimate)
    return np.concatenate(parts)


def test_a_new_notch_fades_in_and_leaves_an_offset_alone():
    left = run(9.81 + TONE, told) - 9.81
    np.testing.assert_allclose(left[:55], TONE[:55], atol=0.01)
    assert np.abs(left).max() < 1.01
    assert np.abs(left[T > 1]).max() < 1e-4


@pytest.mark.parametrize(
    ("width_hz", "sigma", "expected"), [(4, 1, 4), (None, 0.01, 5), (None, 2, 20)]
)
def test_the_width_is_the_full_one_at_minus_3_db(width_hz, sigma, expected):
    impulse = 1.0 * (np.arange(len(T)) == 2000)
    response = run(impulse, lambda time: told(time, sigma=sigma), width_hz=width_hz)[2000:]
    assert np.sum(np.abs(np.fft.rfft(response, 10_000)) ** 2 < 0.5) / 10 == pytest.approx(
        expected, abs=0.2
    )


@pytest.mark.parametrize(("share", "degrees"), [(0.1, 0.6), (0.25, 1.5), (0.5, 3.8), (0.8, 12.5)])
def test_the_phase_that_the_manual_gives_for_the_default_width(share, degrees):
    phase = TAU * 50 * share * T
    lag = -np.angle(run(np.cos(phase), told)[2000:] @ np.exp(-1j * phase[2000:]), deg=True)
    assert lag == pytest.approx(degrees, abs=0.06 + 0.01 * degrees)


def test_it_follows_the_drift_between_ticks():
    y = np.sin(angle(40 + 20 * T))
    left = [run(y, lambda t, d=d: told(t, hz=40 + 20 * t, drift=d))[T > 1] for d in (20, np.nan)]
    assert rms(left[0]) < 0.01 < 0.05 < rms(left[1]) < 0.2


def test_a_new_id_inherits_its_notch():
    same = run(TONE, told)
    np.testing.assert_array_equal(run(TONE, lambda time: told(time, number=round(time))), same)


@pytest.mark.parametrize("new_id", [False, True])
@pytest.mark.parametrize("hz", [51, 60, 120])
def test_a_step_in_frequency_does_not_ring(hz, new_id):
    def estimate_at(time):
        return told(time) if time < 2 else told(time, hz=hz, number=int(new_id))

    y = 100 + np.sin(angle(np.where(T < 2, 50.0, hz)))
    left, unmoved = run(y, estimate_at) - 100, run(y, told) - 100
    assert np.abs(left[T > 2.05]).max() < 1.05 * np.abs(unmoved[T > 2.05]).max()
    assert np.abs(left[T > 2.6]).max() < 0.01


@pytest.mark.parametrize(
    ("later", "stays"),
    [
        (lambda time: told(time, "warming_up", hz=0), True),
        (lambda time: told(time, "warming_up", hz=90), True),
        (lambda time: told(time, "partial", hz=200, number=1), True),
        (lambda time: told(time, "locked", hz=200, number=1), False),
        (lambda time: told(time, "no_signal", hz=0), False),
        (lambda time: told(1.999, "stale", hz=0), False),
        (lambda time: None, False),
        (lambda time: told(1.999), False),
    ],
    ids=[
        "warming up",
        "a guess",
        "partial",
        "gone",
        "no signal",
        "stale",
        "silence",
        "frozen",
    ],
)
def test_what_it_does_on_each_status(later, stays):
    left = run(TONE, lambda time: told(time) if time < 2 else later(time))
    assert rms(left[T > 3]) == pytest.approx(0 if stays else rms(TONE), abs=0.01)
    assert np.abs(left).max() < 1.05


@pytest.mark.parametrize("offset_s", [-100, -0.8, 0.8, 1.7e9])
def test_the_estimates_may_be_on_another_clock(offset_s):
    left = run(TONE, lambda time: told(time - offset_s) if time < 2 else told(1.999 - offset_s))
    assert rms(left[1000:2000]) < 1e-3
    assert rms(left[T > 3]) == pytest.approx(rms(TONE), abs=0.01)


def test_slow_estimates_are_not_taken_for_silence():
    assert rms(run(TONE, told, tick=1000)[T > 2]) < 1e-4


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_a_bad_sample_comes_back_and_poisons_nothing(bad):
    y = np.where(T == 2, bad, TONE)
    left = run(y, told)
    np.testing.assert_equal(left[2000], bad)
    assert np.abs(left[2001:]).max() < 0.02


@pytest.mark.parametrize("hz", [500, 950])
def test_a_tone_at_or_above_half_the_rate_gets_no_notch(hz):
    np.testing.assert_array_equal(run(TONE, lambda time: told(time, hz=hz)), TONE)


def test_scalars_give_what_arrays_give():
    one, other = Notches(1000), Notches(1000)
    for notches in one, other:
        notches.follow(told(0))
    by_one = [one.filter(t, y) for t, y in zip(T[:300], TONE[:300], strict=True)]
    assert type(by_one[0]) is type(one.filter(1, 2)) is float
    np.testing.assert_array_equal(by_one, other.filter(T[:300], TONE[:300]))
    assert other.frequency_hz == [50]
    with pytest.raises(ValueError, match="of one length"):
        one.filter(T, TONE[:5])


@pytest.mark.parametrize(
    "arguments",
    [(0,), (np.nan,), (1000, 0), (1000, 300), (1000, 5, True, [500]), (1000, 5, True, [9] * 33)],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(SettingsError):
        Notches(*arguments)


@pytest.mark.parametrize(
    "later",
    [
        lambda time: told(time, "no_signal", hz=0),
        lambda time: told(1.999, "stale", hz=0),
        lambda time: None,
        lambda time: told(time, hz=61, number=1),
        lambda time: told(time, hz=200),
    ],
    ids=["no signal", "stale", "silence", "another tone", "its id on another tone"],
)
def test_a_held_notch_stays(later):
    assert rms(run(TONE, lambda t: told(t) if t < 2 else later(t), hold=True)[T > 3]) < 1e-4


def shown(notches, tones, start_s=0):
    """Show these pairs of frequency and amplitude, and then silence. Return the notches left."""
    estimates = [told(start_s + n / 20, hz=hz, size=size) for n, (hz, size) in enumerate(tones)]
    for estimate in *estimates, told(start_s + len(tones) / 20, "no_signal", hz=0):
        notches.follow(estimate)
        notches.filter(estimate.time + T[:50], TONE[:50])
    notches.filter(estimate.time + T[50:500], TONE[50:500])
    return notches.frequency_hz


def test_held_notches_follow_a_drifting_resonance_and_do_not_pile_up():
    notches = Notches(1000, hold=True, initial_hz=[50])
    for number, hz in enumerate(50 * 1.08 ** np.arange(1, 20)):
        assert shown(notches, [(hz, size) for size in (0.5, 1, 0.4, 0.1)], number) == [hz]


@pytest.mark.parametrize(
    "tones",
    [
        [(hz, 1) for hz in range(80, 160)],
        [(hz, (hz / 120) ** 2) for hz in range(120, 30, -3)],
        [(112, 1)] * 40 + [(112, 0.5), (112, 0.1)],
        [(125, 1), (125, 0.1)],
    ],
    ids=["a sweep", "a motor that runs down", "a motor that is switched off", "a chance line"],
)
def test_a_disturbance_neither_moves_a_held_notch_nor_leaves_one(tones):
    assert shown(Notches(1000, hold=True, initial_hz=[120]), tones) == [120]


@pytest.mark.slow
@pytest.mark.parametrize("duty", cogging.DUTIES.values(), ids=cogging.DUTIES)
def test_a_held_notch_keeps_a_cogging_drive_stable(duty):
    notches = Notches(cogging.RATE_HZ, 50, hold=True, initial_hz=[200])
    assert cogging.saturated_share(duty, notches) < 0.03
    assert len(notches.frequency_hz) <= 3


def test_when_all_are_held_a_further_tone_gets_none():
    initial = list(np.linspace(100, 400, 32))
    notches = Notches(1000, hold=True, initial_hz=initial)
    notches.follow(told(0))
    notches.filter(T[:100], TONE[:100])
    assert notches.frequency_hz == initial


@pytest.mark.parametrize("hold", [False, True])
def test_initial_notches_work_before_any_estimate(hold):
    def estimate_at(time):
        return told(time, "no_signal", hz=0) if time > 2 else None

    left = run(9.81 + TONE, estimate_at, hold=hold, initial_hz=[50]) - 9.81
    assert np.abs(left).max() < 1.01
    assert rms(left[1000:2000]) < 1e-4
    assert rms(left[T > 3]) == pytest.approx(0 if hold else rms(TONE), abs=0.01)


@pytest.mark.slow
def test_a_held_notch_keeps_a_drive_as_quiet_as_a_fixed_one():
    fixed = ripple(120, Notches(2000, 30, hold=True, initial_hz=[120]), follows=False)
    assert ripple(120, Notches(2000, 30, hold=True)) < 1.5 * fixed < ripple(120, Notches(2000, 30))


@pytest.mark.parametrize("declared_hz", [400, 800, 997, 1030, 1200, 2500])
@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_the_rate_is_taken_from_the_times(declared_hz, jitter):
    left = run(TONE, told, T + noise(T, jitter), declared_hz)
    assert rms(left[T > 2]) < 0.02 * rms(TONE)


def test_a_slow_change_of_the_rate_is_followed():
    t = np.cumsum(np.linspace(1, 1.02, 120_000)) / 1000
    stamps = t + np.random.default_rng(0).normal(0, 5e-5, len(t))
    left = Notches(1000, 10, initial_hz=[50]).filter(stamps, np.sin(TAU * 50 * t))
    assert rms(left[-2000:]) < 0.025


def test_steps_of_two_and_three_milliseconds_give_their_mean_rate():
    t = np.ceil(np.arange(2000) * 2.5) / 1000
    assert rms(run(np.sin(TAU * 10 * t), lambda t: told(t, hz=10), t, 450)[1500:]) < 0.02


@pytest.mark.parametrize(
    "t",
    [
        T + noise(T, 1e-4),
        T + 0.001 * (np.arange(len(T)) // 97),
        T + 0.0004 * (T > 0.1) + 100 * (T > 1) - 7 * (T > 2),
        np.where(T == 1, np.nan, np.minimum(T, 3)),
    ],
    ids=["jitter", "missed cycles", "jumps", "a clock that fails"],
)
def test_flaws_in_the_times_move_no_notch(t):
    even, flawed = (Notches(1000, initial_hz=[50]).filter(x, TONE) for x in (T, t))
    np.testing.assert_array_equal(flawed, even)


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    tunings=st.lists(st.tuples(st.floats(20, 499), st.floats(0, 50)), min_size=2, max_size=6),
    width_hz=st.sampled_from([None, 0.1, 1, 20]),
    tick=st.sampled_from([1, 2, 7, 50]),
    hz=st.floats(0, 500),
)
def test_no_retuning_makes_a_notch_grow(tunings, width_hz, tick, hz):
    def estimate_at(time):
        tuned_hz, sigma = tunings[round(time * 1000) // tick % len(tunings)]
        return told(time, hz=tuned_hz, sigma=sigma)

    left = run(np.cos(TAU * hz * T[:2000]), estimate_at, T[:2000], tick=tick, width_hz=width_hz)
    assert np.abs(left).max() < 5  # a hop of a very wide notch rings for a few samples


def test_a_narrow_notch_that_hops_for_a_minute_stays_bounded():
    t, rng = times(60), np.random.default_rng(0)
    left = run(np.sin(TAU * 50 * t), lambda t: told(t, hz=rng.uniform(20, 300)), t, width_hz=1)
    assert np.abs(left).max() < 1.5


@needs_recordings
def test_it_takes_out_the_mains():
    t, y = recording("mains.csv")[:, :4000]
    estimates = iter(track(t, y, 20, min_hz=40, max_hz=60, window_s=1))
    left = run(y, lambda _: next(estimates), t, 400, 20)
    before, after = (
        abs(v[2000:] * np.hanning(2000) @ np.exp(1j * TAU * 50.04 * t[2000:])) for v in (y, left)
    )
    assert after < 1e-3 * before


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if obstacle := cpp.obstacle():
        pytest.skip(obstacle)
    return cpp.compiled(ROOT / "test" / "support" / "run_notches.cpp", tmp_path_factory.mktemp("c"))


@pytest.mark.parametrize(
    ("rate_hz", "width_hz", "hold", "initial_hz"),
    [(1000, None, False, []), (850, 6.0, False, [31]), (3000, None, True, [77, 300])],
)
def test_cpp_gives_what_python_gives_and_allocates_nothing(
    program, rate_hz, width_hz, hold, initial_hz
):
    rng = np.random.default_rng(0)
    t = np.cumsum(np.repeat([1e-3, 1.1e-3], 15_000) * (1 + (rng.random(30_000) < 0.01)))
    t += rng.normal(0, 5e-5, len(t))
    y = np.where(rng.random(len(t)) < 0.001, np.nan, 5 + noise(t, 1))
    script, notches, expected = [], Notches(rate_hz, width_hz, hold, initial_hz), []
    estimate = None
    for block in np.split(np.arange(len(t)), 600):
        for n in block:
            script.append(f"sample {t[n]} {y[n]}")
            if estimate:
                notches.follow(estimate)
            expected.append(notches.filter(t[n], y[n]))
        if t[block[0]] % 7 > 6:
            continue
        hz = rng.choice([30, 31, 33, 80, 200, 499, 600], rng.integers(7), replace=False)
        numbers = rng.choice(7, len(hz), replace=False)
        drifts = rng.choice([np.nan, -5, 60], len(hz))
        rows = sorted(zip(hz, rng.exponential(1, len(hz)), numbers, drifts, strict=True))
        status = str(rng.choice(["locked"] * 6 + [status.value for status in Status]))
        size = rng.choice([1, 0.5, 0.1])
        tones = [Tone(f, sigma, size, 0, number, drift) for f, sigma, number, drift in rows]
        estimate = assemble(t[block[-1]], Status(status), tones)
        script.append(f"{status} {t[block[-1]]} {len(rows)}")
        script += [f"{number} {f} {sigma} {size} {drift}" for f, sigma, number, drift in rows]
    command = [program, *map(str, [rate_hz, width_hz or 0, int(hold), *initial_hz])]
    printed = subprocess.check_output(command, input="\n".join(script), text=True)
    expected = np.array(expected)
    assert np.nanstd(expected - y) > 0.1
    np.testing.assert_allclose(np.array(printed.split(), dtype=float), expected, atol=1e-9)

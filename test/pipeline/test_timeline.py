import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support.drivers import STREAMS, Stream, band
from support.signals import MOTOR_HZ, TAU, VIBRATION, assert_locked_on, noise, times, tones

from msfreq_ros.core.settings import Settings
from msfreq_ros.messages.batch import Batch, StampField
from msfreq_ros.pipeline.pipeline import Pipeline
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.pipeline.timing.timeline import Timeline

T = times(4)
NUMBERS = np.arange(len(T))
JITTER = np.random.default_rng(0).uniform(0, 2e-3, len(T))
BURSTS = 100 + (NUMBERS // 10) * 0.01 + JITTER[NUMBERS // 10] + (NUMBERS % 10) * 2e-5


def run(stamps, arrivals=T + 50, y=None, per_message=1, lost=None, **settings):
    y = tones(T) if y is None else y
    pipeline = Pipeline(Settings.parse(VIBRATION), NodeSettings.parse(settings))
    y, lost = y.reshape(-1, per_message), np.zeros(len(stamps), int) if lost is None else lost
    for start in range(0, len(stamps), 37):
        at = slice(start, start + 37)
        counts = np.full(len(stamps[at]), per_message)
        pipeline.push(Batch(stamps[at], arrivals[at], counts, y[at].ravel(), lost[at]))
    return pipeline


def replay(stream, pipeline=None, size=20, stamp_field=None, arrivals=None, **settings):
    """Return the pipeline, and its estimate after each batch."""
    pipeline = pipeline or Pipeline(Settings.parse(stream.band), NodeSettings.parse(settings))
    columns, estimates = (
        (stream.stamps + 9, stream.sampled if arrivals is None else arrivals, stream.values),
        [],
    )
    for start in range(0, len(stream.stamps), size):
        stamps, arrived, y = (column[start : start + size] for column in columns)
        pipeline.push(Batch(stamps, arrived, np.ones(len(y), int), y, 0, stamp_field))
        estimates.append(pipeline.tick().estimate)
    return pipeline, estimates


def said(pipeline):
    return " ".join(map(str, pipeline.findings))


def share_right(estimates, hz, rtol=0.015):
    return np.mean([e.locked and np.allclose(e.frequency_hz, hz, rtol) for e in estimates])


@pytest.mark.parametrize("size", [7, 50, 1000])
@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.slow
def test_each_driver_is_timed_right_and_the_cause_is_named(name, size):
    stream = STREAMS[name]
    pipeline, estimates = replay(stream, size=size)
    assert stream.said in said(pipeline)
    assert pipeline.counters.resets == 0
    later = estimates[len(estimates) // 2 :]
    locked = [estimate for estimate in later if estimate.locked]
    assert len(locked) >= (0.6 if name == "true bursts" else 1) * len(later)
    assert share_right(locked, stream.hz) > 0.95


def test_evening_out_a_coarse_clock_gives_a_tone_no_images():
    """The clock steps at 10 Hz, so steps in the new times would put an image at 17 Hz."""
    stream, timeline = STREAMS["coarse clock"], Timeline(NodeSettings.parse({}))
    clean = np.sin(TAU * stream.hz * stream.sampled)
    batch = Batch(stream.stamps + 9, stream.sampled, np.ones(len(clean), int), clean, 0)
    ((t, y),) = timeline.place(batch)
    t, y = t[-1200:], y[-1200:]
    taper = np.hanning(len(t))
    even = np.linspace(t[0], t[-1], len(t))
    spectrum = abs(np.fft.rfft(taper * CubicSpline(t, y)(even)))
    hz = np.fft.rfftfreq(len(t), even[1] - even[0])
    assert spectrum[abs(hz - 17) < 0.5].max() < 1e-3 * spectrum.max()


def test_strays_are_counted_and_nothing_else_is_lost():
    counters = replay(STREAMS["strays"])[0].counters
    assert (counters.samples_received, counters.samples_rejected) == (2400, 4)


def test_a_decision_is_revisited_and_undone_by_a_reset():
    pipeline, _ = replay(STREAMS["rounded"])
    assert "spacing" in said(pipeline)
    true = STREAMS["true steps"]
    for lap in range(1, 18):
        estimates = replay(true._replace(stamps=true.stamps + 20 * lap), pipeline, 200)[1]
    assert share_right(estimates, true.hz) == 1
    pipeline, _ = replay(STREAMS["copies"])
    pipeline.reset()
    assert "repeat" not in said(pipeline)
    assert share_right(replay(STREAMS["strays"], pipeline)[1][10:], 23) == 1


@pytest.mark.parametrize(("choice", "name"), [("never", "rounded"), ("always", "true steps")])
def test_repair_stamps_overrides_the_signal(choice, name):
    words = said(replay(STREAMS[name], repair_stamps=choice)[0])
    assert ("evenly" in words) == (choice == "always")
    assert "as repair_stamps asks" in words


@pytest.mark.parametrize("levels", [1, 3, 8])
def test_a_coarse_sensor_is_left_alone(levels):
    t = times(20, 200)
    y = np.round(levels * np.sin(TAU * 0.7 * t) + noise(t, 0.1))
    timeline = Timeline(NodeSettings())
    for at in np.split(np.arange(len(t)), 200):
        list(timeline.place(Batch(t[at], t[at], np.ones(20, int), y[at])))
    assert timeline.repeated == 0


@pytest.mark.parametrize("unit", [1e-9, 1e-6, 1e-3])
def test_a_stamp_field_mends_the_spacing_and_keeps_the_arrival_clock(unit):
    t = times(8, 200)[np.random.default_rng(0).random(1600) > 0.03]
    stream, arrivals = Stream(t / unit, t, 23, band(5, 60, 1), ""), 500 + np.ceil(t * 50) / 50
    estimates = replay(stream, stamp_field=StampField("timestamp", 1e-6), arrivals=arrivals)[1]
    assert share_right(estimates[10:], 23, 0.002) == 1
    assert estimates[-1].time == pytest.approx(arrivals[-1], abs=0.03)


def test_a_counter_named_timestamp_is_no_clock():
    t = times(8, 200)
    stream = Stream(np.arange(1600.0), t, 23, band(5, 60, 1), "")
    pipeline, estimates = replay(stream, stamp_field=StampField("timestamp", 1e-6))
    assert share_right(estimates[10:], 23) == 1
    assert "do not keep pace" in said(pipeline)


@pytest.mark.parametrize(
    ("stamps", "arrivals", "how"),
    [
        (T, T * 7, "header stamps."),
        (T * np.nan, T, "no header"),
        (T * 0, T, "all zero"),
        (T * 0 + 5, T, "stand still"),
        (5 + np.floor(T * 3) * 1e-9, T, "stand still"),
        (NUMBERS // 10 * 0.01, T, "repeated"),
        (BURSTS, T, "in bursts"),
        (T * np.nan, BURSTS, "arrival, which are in bursts"),
        (np.round(T / 3e-4) * 3e-4, T, "rounded"),
    ],
)
def test_copes_with_bad_stamps_and_says_how(stamps, arrivals, how):
    pipeline = run(stamps, arrivals)
    assert_locked_on(pipeline.tick().estimate, MOTOR_HZ, 3e-3)
    assert how in said(pipeline)
    assert pipeline.counters.resets == 0


def test_stamps_that_run_again_are_used_again():
    pipeline = run(5 + np.maximum(T, 2), arrivals=1.1 * T)
    assert_locked_on(pipeline.tick().estimate, MOTOR_HZ)
    assert "by their header stamps" in said(pipeline)


def test_pauses_are_not_taken_for_bursts():
    t = T + (T > 0.02) * 30 + (T > 1) * 10 + (T > 2) * 20
    assert "spacing" not in said(run(t, y=tones(t)))


def test_messages_sent_twice_and_stray_zero_stamps_are_dropped():
    stamps = np.repeat(T + 9, 2)
    stamps[7000] = 0
    pipeline = run(stamps, stamps, np.repeat(tones(T), 2))
    assert_locked_on(pipeline.tick().estimate, MOTOR_HZ)
    assert pipeline.counters.samples_rejected == len(T)
    assert pipeline.counters.resets == 0


@pytest.mark.parametrize("settings", [{}, {"time_source": "count", "sample_rate_hz": 1000}])
def test_blocks_with_a_lost_message(settings):
    kept = np.delete(np.arange(200), 190)
    stamps, y = T[19::20][kept], tones(T).reshape(-1, 20)[kept]
    estimate = run(stamps, stamps, y, 20, np.diff(kept, prepend=-1) - 1, **settings).tick().estimate
    assert_locked_on(estimate, MOTOR_HZ)
    assert estimate.time == pytest.approx(T[-1])


def test_a_wrong_sample_rate_is_warned_of():
    assert "differs from sample_rate_hz = 900" in said(run(T, sample_rate_hz=900))
    assert "differs" not in said(run(T, sample_rate_hz=990))


def test_an_encoder_that_sticks_between_moves_is_no_driver_that_repeats():
    t = times(30, 200)
    age = np.minimum(t % 5, 2.025)
    counts = np.round(1600 * np.exp(-1.05 * age) * np.cos(13.2 * age)) + (t % 5 > 2.648)
    timeline = Timeline(NodeSettings())
    for at in np.split(np.arange(len(t)), 300):
        list(timeline.place(Batch(t[at] + 9, t[at], np.ones(20, int), counts[at])))
    assert timeline.repeated == 0


def test_repeated_values_are_kept_if_stamps_are_never_to_be_repaired():
    pipeline, _ = replay(STREAMS["copies"], repair_stamps="never")
    assert pipeline.counters.sample_rate_hz == pytest.approx(200)


@pytest.mark.parametrize(("stamps", "first"), [(0 * T, 50), (T, 0)], ids=["all", "the first"])
def test_zero_stamps_get_their_clock_from_the_first_sample_on(stamps, first):
    timeline = Timeline(NodeSettings.parse({}))
    batches = (Batch(stamps[[n]], 50 + T[[n]], np.ones(1, int), T[[n]]) for n in range(30))
    t, _ = np.hstack([block for batch in batches for block in timeline.place(batch)])
    np.testing.assert_allclose(t, first + T[:30])


@pytest.mark.parametrize("size", [7, 100])
@pytest.mark.parametrize("name", ["true bursts", "late bursts"])
def test_the_pauses_between_bursts_are_never_losses(name, size):
    stream = STREAMS[name]
    pipeline = Pipeline(Settings.parse(stream.band), NodeSettings())
    whole = Batch(stream.stamps + 9, stream.sampled, np.ones(2400, int), stream.values)
    for batch in whole.pieces(size):
        pipeline.push(batch)
        assert pipeline.counters.samples_lost == 0


def test_a_pause_among_even_stamps_is_a_loss():
    assert replay(STREAMS["dropouts"])[0].counters.samples_lost == 3 * 274

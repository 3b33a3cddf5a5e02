"""Whoever asks why lock was lost finds the time and the reason."""

import numpy as np
import pytest
from support.signals import TAU, VIBRATION, angle, noise, resonance, times

from msfreq_ros.core.engine import Engine
from msfreq_ros.core.settings import Settings

T = times(4)
TONE = np.sin(TAU * 47 * T)


def events(t, y, **settings):
    engine, y = Engine(Settings.parse(VIBRATION | settings)), y + noise(t, 0.02)
    for start in range(0, len(t), 50):
        engine.push(t[start : start + 50], y[start : start + 50])
        engine.tick()
    return engine.take_events()


def test_a_steady_tone_has_nothing_to_tell_once_it_is_locked():
    told = events(T, TONE)
    assert told[-1].reason == "Now locked."
    assert told[-1].time < 0.5


@pytest.mark.parametrize(
    ("t", "y", "settings", "reason"),
    [
        (T, TONE * (T < 2), {}, "no longer show it"),
        (T + 0.4 * (T > 2), np.sin(angle(47 + 9 * np.sin(9 * T))), {}, "gap"),
        (T + 0.6 * (T > 2), TONE, {}, "no sample came for 0.601 s"),
        (T - 1.5 * (T > 2) + 1.5, TONE, {}, "the clock jumped back by 1.5 s"),
        (T, TONE * np.interp(T, [1, 3], [1, 0]), {"min_amplitude": 0.6}, "below min_amplitude"),
        (T, np.sin(angle(43 + 2 * T)), {"max_hz": 47}, "left the band"),
        (T, resonance(T, 100, 10) * (T < 2), {}, "Now "),
        (T, TONE * (T < 2), {"orders": [1, 2], "min_hz": 30, "max_hz": 60}, "shaft's track"),
    ],
    ids=["stop", "gap", "silence", "clock", "quiet", "band", "broad peak", "shaft"],
)
def test_a_lost_lock_has_its_time_and_reason(t, y, settings, reason):
    assert any(reason in said and 2 <= time < 2.7 for time, said in events(t, y, **settings))

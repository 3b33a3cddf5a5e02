import pytest
from support.signals import times, tones

from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.outside import strongest_outside_hz


def test_the_strongest_peak_is_named_however_few_the_samples():
    settings = Settings.parse({"min_hz": 25, "max_hz": 45})
    y = tones(times(5, 200), hz=[7, 20], amplitudes=[1, 0.5])
    found_hz = [strongest_outside_hz(y[:size], 200, settings) for size in range(300, 1000, 10)]
    assert found_hz == pytest.approx([7] * len(found_hz), abs=0.4)

import math
import subprocess
import sys

import numpy as np
import pytest
from support.signals import ROOT, VIBRATION, times, tones

from msfreq_ros import Estimator, SettingsError, Status
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.settings import NodeSettings

PAPER = {"method": "finite_time", "tones": 2}


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"min_hz": 400}, "must be below max_hz"),
        ({"min_hz": None}, "Set min_hz"),
        ({"min_hz": -1}, "a number above 0"),
        ({"max_hz": math.nan}, "a number above 0"),
        ({"max_hz": True}, "a number above 0"),
        ({"tones": 1.5}, "whole number"),
        ({"tones": 99}, "16 or fewer"),
        ({"windows_s": 1}, "Did you mean 'window_s'"),
        ({"method": "refine"}, "Did you mean 'refined'"),
        ({"prefilter": 3}, "true or false"),
        ({"window_s": math.inf}, "finite window_s"),
        ({"window_s": 1000}, "Lower window_s"),
        ({"method": "gradient"}, "Set tones"),
        (PAPER | {"h": 0.002}, "Lower h"),
        (PAPER | {"d": 0.3}, "Raise window_s"),
        (PAPER | {"gamma": [1, 2, 3]}, "one per tone"),
        (PAPER | {"initial_hz": 50}, "one per tone"),
    ],
)
def test_bad_settings_say_what_to_change(settings, remedy):
    with pytest.raises(SettingsError, match=remedy):
        Estimator(**VIBRATION | settings)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"max_hz": 600}, "Lower max_hz below 500"),
        ({"window_s": 0.01}, "Raise window_s"),
        (PAPER | {"h": 0.0016}, "Lower h"),
        (PAPER | {"tones": 8, "window_s": 0.02}, "Raise window_s"),
    ],
)
def test_settings_that_do_not_suit_the_rate_are_refused_by_every_push(settings, remedy):
    estimator, t = Estimator(**VIBRATION | settings), times(1)
    for offset in (0, 1):
        with pytest.raises(SettingsError, match=remedy):
            estimator.push(t + offset, tones(t))
    assert estimator.estimate().status == "warming_up"


def test_the_band_alone_is_enough_and_any_number_type_will_do():
    estimator, t = Estimator(min_hz=np.float32(20), max_hz="3e2", tones=3.0), times(1)
    estimator.push(t, tones(t))
    assert estimator.estimate().locked


def test_an_estimate_is_immutable_and_reset_forgets():
    estimator, t = Estimator(**VIBRATION), times(1)
    estimator.push(t, tones(t))
    estimate = estimator.estimate()
    with pytest.raises(AttributeError):
        estimate.time = 0
    with pytest.raises(ValueError, match="read-only"):
        estimate.frequency_hz[0] = 0
    estimator.reset()
    assert estimator.estimate().status is Status.WARMING_UP
    assert estimator.estimate().predict([0, 1]).tolist() == [0, 0]


def test_times_and_values_must_match():
    with pytest.raises(ValueError, match="2 times and 3 values"):
        Estimator(**VIBRATION).push([0, 1], [0, 1, 2])


def test_the_public_names_import_no_ros_and_no_plotting():
    code = "import sys; from msfreq_ros import *; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert not {"rclpy", "std_msgs", "matplotlib", "rosbags"} & set(modules)


@pytest.mark.parametrize("blank", ["", []])
def test_an_empty_value_gives_every_setting_its_default(blank):
    optional = [name for name, option in Settings.options().items() if not option.required]
    band = {"min_hz": 1, "max_hz": 2}
    assert Settings.parse(band | dict.fromkeys(optional, blank)) == Settings.parse(band)
    assert NodeSettings.parse(dict.fromkeys(NodeSettings.options(), blank)) == NodeSettings()

import math

import pytest
from support.signals import ROOT

from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.settings import ALL_OPTIONS, split_settings
from msfreq_ros.recordings.params_file import format_params, read_params


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        return {k: ALL_OPTIONS[k].parse(v) for k, v in read_params(tmp_path / "p.yaml").items()}

    return load


@pytest.mark.parametrize("name", ["heave", "heave_imu", "vibration", "paper", "shaft"])
def test_the_shipped_files_are_valid_and_use_the_default_method(name):
    values, _ = split_settings(read_params(ROOT / "config" / f"{name}.yaml"))
    assert Settings.parse(values).method == "refined"


def test_the_ringdown_preset_is_valid():
    values, _ = split_settings(read_params(ROOT / "config" / "ringdown.yaml"))
    assert Settings.parse(values).method == "ringdown"


def test_what_is_written_reads_back(load):
    values = {"min_hz": 5e-6, "window_s": math.inf, "field": "y", "prefilter": False, "tones": 2}
    assert load(format_params(values | {"gamma": [1e-9, 2.0]}, "a\nmax_hz: 1")) == values | {
        "gamma": (1e-9, 2)
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_other_nodes_sections_are_left_out(load, encoding):
    text = """# Höhe
/**: {ros__parameters: {min_hz: 1, max_hz: 100, frame_id: base}}
ship:
  msfreq: {ros__parameters: {min_hz: 5e-06, use_sim_time: true}}
camera: {ros__parameters: {rate_hz: 30}}
/**/lidar: {ros__parameters: {rate_hz: 10}}
"""
    assert load(text, encoding) == {"min_hz": 5e-6, "max_hz": 100}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min_hz: 1", "no ros__parameters"),
        ("a: [", "not valid YAML"),
        ("/**: {ros__parameters: {windows_s: 1}}", "Did you mean 'window_s'"),
        ("/**: {ros__parameters: {tones: {a: 1}}}", "nested"),
        ("a: {ros__parameters: {min_hz: 1}}\nb: {ros__parameters: {min_hz: 2}}", "several nodes"),
    ],
)
def test_bad_files_say_why(load, text, cause):
    with pytest.raises(UsageError, match=cause):
        load(text)

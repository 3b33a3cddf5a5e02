import subprocess

import cpp
import numpy as np
import pytest
from support.signals import ROOT

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from std_msgs.msg import Float64MultiArray

from msfreq_ros import forecast_from_message
from msfreq_ros.pipeline.forecast import Forecast
from msfreq_ros.pipeline.topics import forecast_table
from msfreq_ros.ros.tones import array_to_message

NOW = 1.8e9
ROWS, BETWEEN = np.linspace(0, 3, 13), np.linspace(0, 3, 301)


def message(is_released=False):
    made = array_to_message(forecast_table(Forecast(NOW + ROWS, np.sin(ROWS + 1), 0.1 + ROWS)))
    if is_released:
        made.layout.dim[0].label = f"forecast time_s={NOW!r}"
    return made


def test_the_rows_start_after_the_newest_sample_and_the_label_holds_that():
    rows, columns = message().layout.dim
    assert rows.label == f"forecast time_s={NOW} value={np.sin(1)} sigma=0.1"
    assert (rows.size, columns.label, message().data[0]) == (12, "time_s,value,sigma", NOW + 0.25)


@pytest.mark.parametrize(("is_released", "tolerance"), [(False, 0.004), (True, 0.04)])
def test_value_and_rate_are_smooth_from_the_newest_sample_on(is_released, tolerance):
    value, rate, sigma = forecast_from_message(message(is_released)).at(NOW + BETWEEN)
    np.testing.assert_allclose(value, np.sin(BETWEEN + 1), atol=tolerance / 10)
    np.testing.assert_allclose(rate, np.cos(BETWEEN + 1), atol=tolerance)
    np.testing.assert_allclose(sigma, 0.1 + np.maximum(BETWEEN, 0.25 * is_released), atol=1e-5)


@pytest.mark.parametrize("seconds", [-1, 4, 1e6])
def test_outside_its_times_a_forecast_stands_still_and_says_so(seconds):
    value, rate, sigma = forecast_from_message(message()).at(NOW + seconds)
    assert isinstance(value, float)
    assert (abs(value) < 1, rate, sigma) == (True, 0, np.inf)


def test_another_message_is_refused():
    other = message()
    other.layout.dim[0].label = "tone status=locked time_s=1.0"
    for wrong in other, Float64MultiArray(), None:
        with pytest.raises(ValueError, match="check the topic"):
            forecast_from_message(wrong)


@pytest.mark.slow
def test_cpp_agrees_with_python(tmp_path):
    if obstacle := cpp.obstacle():
        pytest.skip(obstacle)
    program = cpp.compiled(ROOT / "test" / "support" / "print_forecast.cpp", tmp_path)
    times = NOW + np.r_[-1, BETWEEN, 4]

    def run(made):
        dim = made.layout.dim
        text = "\n".join(map(str, [d.label for d in dim] + [d.size for d in dim] + list(made.data)))
        command = [program, *map(str, times)]
        return subprocess.run(command, input=text, capture_output=True, text=True)

    for made in message(), message(is_released=True):
        expected = np.transpose(forecast_from_message(made).at(times))
        np.testing.assert_allclose(np.loadtxt(run(made).stdout.splitlines()), expected, atol=1e-9)
    made.layout.dim[0].label = "tone status=locked time_s=1.0"
    assert run(made).returncode == 2

"""`msfreq analyze --params` and rclpy itself must take the same values from a file."""

import re

import pytest
import yaml

from msfreq_ros.pipeline.settings import ALL_OPTIONS
from msfreq_ros.recordings.params_file import read_params

NAMES = "min_hz", "max_hz", "h", "d"


@pytest.mark.parametrize(
    "sections",
    [
        ["/**", "msfreq"],
        ["/msfreq", "/**"],
        ["/**", "/msfreq", "/**"],
        ["/**", "/**/camera", "/*/msfreq", "/ship/**"],
        ["/*", "/**/msfreq", "camera"],
        ["/**/msfreq", "/*", "/ship/msfreq", "/msfreq"],
    ],
    ids=" ".join,
)
def test_sections_apply_as_in_the_node(ros, tmp_path, sections):
    import rclpy

    path = tmp_path / "p.yaml"
    path.write_text(
        "".join(
            f"{name}:\n  ros__parameters: {{tones: {n}, {NAMES[n]}: {n + 1}}}\n"
            for n, name in enumerate(sections)
        )
    )
    arguments = ["--ros-args", "--params-file", str(path)]
    node = rclpy.create_node(
        "msfreq", cli_args=arguments, automatically_declare_parameters_from_overrides=True
    )
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    ours = {name: int(value) for name, value in read_params(path).items()}
    assert ours == {name: given[name] for name in ("tones", *NAMES) if name in given}


def dump(node):
    """Return the YAML that `ros2 param dump` would print."""
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.parameter import parameter_value_to_python

    names = node.call(ListParameters, "list_parameters").result.names
    values = node.call(GetParameters, "get_parameters", names=names).values
    parameters = dict(zip(names, map(parameter_value_to_python, values), strict=True))
    return yaml.dump({"/**": {"ros__parameters": parameters}})


@pytest.mark.parametrize(
    "changes",
    [
        {"orders": [], "gamma": [], "initial_hz": []},
        {"orders": [1.0, 2.4], "max_hz": 8, "min_amplitude": 1e-05, "wrap": 360, "stamp_field": ""},
        {"method": "finite_time", "window_s": float("inf"), "gamma": [1, 2], "h": 0},
    ],
    ids=["empty lists", "orders", "the paper's"],
)
def test_what_the_node_takes_and_dumps_starts_it_again(rig, tmp_path, changes):
    from support.rig import imu, value

    first, path = rig.start(), tmp_path / "dump.yaml"
    assert first.set(**changes).successful
    path.write_text(dump(first))
    second = rig.start({}, "--params-file", path, name="second")
    rig.sensor(lambda t: imu(100 + t, value(t, noise=0)))
    second.locks_on()
    settings = [re.findall("Settings: .*", node.log)[-1] for node in (first, second)]
    assert settings[0] == settings[1]

    path.write_text(dump(second))
    assert ALL_OPTIONS["orders"].parse(read_params(path)["orders"]) in (None, (1, 2.4))


def test_a_list_that_ros_made_text_of_is_explained(rig):
    node = rig.start()
    assert "decimal point" in node.set(orders="[1, 2.4]").reason
    assert "to [] to unset it" in node.set(orders="none").reason

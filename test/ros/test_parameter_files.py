"""`msfreq analyze --params` and rclpy itself must take the same values from a file."""

import pytest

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

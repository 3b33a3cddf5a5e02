"""Imports point one way, as docs/architecture.md lays them out."""

import ast
from graphlib import TopologicalSorter

import pytest
from support.signals import ROOT

from msfreq_ros.core.methods.choice import METHODS
from msfreq_ros.core.settings import Settings

PACKAGE = ROOT / "msfreq_ros"
PLAIN = {
    f"core.{name}" for name in ("errors", "estimate", "journal", "ledger", "options", "settings")
}
METHOD_PARTS = PLAIN | {"core.numerics", "core.stages", "core.method"}
# The shells see the engine and the contract, but no method from inside.
CORE = METHOD_PARTS | {"core.engine", "core.estimator", "core.methods.choice"}
# They see the pipeline too, but none of its parts.
SHELL = (
    CORE
    | {"findings", "messages"}
    | {f"pipeline.{n}" for n in ("pipeline", "settings", "forecast", "topics")}
)
MAY_IMPORT = {
    **dict.fromkeys(PLAIN, PLAIN | {"core.numerics.arrays"}),
    "core.numerics": PLAIN,
    "core.method": PLAIN | {"core.numerics", "core.stages"},
    "core.stages": METHOD_PARTS,
    "core.methods.choice": METHOD_PARTS | {"core.methods"},
    **{f"core.methods.{name}": METHOD_PARTS for name in ("orders", "paper", "refined", "ringdown")},
    "core.engine": CORE,
    "core.estimator": CORE,
    "findings": set(),
    "messages": CORE | {"findings"},
    "inertial": CORE | {"findings", "messages"},
    "pipeline": CORE | {"findings", "inertial", "messages"},
    "canceller": CORE,
    "notches": CORE,
    "paper": CORE,
    "threads": set(),
    "ros": SHELL | {"threads"},
    "recordings": SHELL | {"inertial"},
    "analysis": SHELL
    | {"inertial.gravity", "recordings"}
    | {f"pipeline.{n}" for n in ("frontend", "outside", "ticks")},
    "cli.demo": CORE | {"cli", "ros"},
    "cli.play": SHELL | {"analysis", "cli", "recordings", "ros"},
    "cli": SHELL | {"analysis", "paper", "recordings", "threads"},
    "__main__": {"cli"},
}
# The node needs only what apt gives a ROS user, and the estimator no ROS at all.
BEYOND_APT = {"bs4", "matplotlib", "pyulog", "rosbags", "tqdm"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def is_within(module, part):
    return f"{module}.".startswith(f"{part}.")


IMPORTS = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): set(imported_by(path))
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}
OWN_IMPORTS = {
    module: {name.removeprefix("msfreq_ros.") for name in names if "msfreq_ros." in name}
    & IMPORTS.keys()
    for module, names in IMPORTS.items()
}


def test_each_part_imports_only_what_lies_beneath_it():
    for module, names in OWN_IMPORTS.items():
        home = next(part for part in MAY_IMPORT if is_within(module, part))
        for name in names:
            assert any(is_within(name, part) for part in {home, *MAY_IMPORT[home]}), (module, name)


def test_no_modules_import_each_other():
    order = list(TopologicalSorter(OWN_IMPORTS).static_order())  # raises on a cycle
    assert order.index("core.method") < order.index("core.engine") < order.index("ros.monitor")


def test_the_stages_import_each_other_in_one_direction():
    stages = {}
    for module, names in OWN_IMPORTS.items():
        if is_within(module, "core.stages"):
            used = {name.split(".")[2] for name in names if is_within(name, "core.stages")}
            stages.setdefault(module.split(".")[2], set()).update(used - {module.split(".")[2]})
    order = list(TopologicalSorter(stages).static_order())
    assert order.index("finite_time") < order.index("search")


@pytest.mark.parametrize(
    "part", ["canceller", "core", "inertial", "messages", "notches", "pipeline", "ros"]
)
def test_what_the_node_runs_needs_only_what_apt_gives(part):
    modules = (names for module, names in IMPORTS.items() if is_within(module, part))
    libraries = {name.split(".")[0] for names in modules for name in names}
    assert not libraries & BEYOND_APT
    assert ("rclpy" in libraries) == (part == "ros")


def test_core_has_at_most_ten_loose_files():
    assert len(list((PACKAGE / "core").glob("*.py"))) <= 10


def test_every_choice_of_the_setting_has_a_method():
    assert set(Settings.options()["method"].choices) == set(METHODS)

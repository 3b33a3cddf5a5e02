"""Read and write the node's YAML parameter files."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.settings import ALL_OPTIONS, misspelt_parameter
from msfreq_ros.recordings.text import encoding_of

LARGEST_FILE = 1_000_000
SECTION = "ros__parameters"


def read_params(path: Path) -> dict[str, Any]:
    """Return our parameters from the wildcard sections, overridden by those of our node."""
    sections = sorted(_sections(_load(path), "", set()), key=lambda item: "*" not in item[0])
    if not sections:
        raise SettingsError(f"{path} has no {SECTION} section. Write it as config/heave.yaml is.")
    shared = [values for node, values in sections if "*" in node]
    named = {node: values for node, values in sections if "*" not in node}
    ours = [node for node in named if node.split("/")[-1] == "msfreq"]
    ours = ours or [node for node in named if len(named) == 1 or "min_hz" in named[node]]
    if len(ours) > 1:
        raise SettingsError(f"{path} sets up several nodes ({', '.join(ours)}). Keep one of them.")
    merged = {
        k: v for values in [*shared, *map(named.get, ours)] for k, v in (values or {}).items()
    }
    for name, value in merged.items():
        if name in ALL_OPTIONS:
            if not all(isinstance(v, str) for v in (value if isinstance(value, list) else [value])):
                raise SettingsError(f"{name} in {path} is nested; give it a plain value.")
        elif meant := misspelt_parameter(name, merged):
            raise SettingsError(f"Unknown parameter {name!r} in {path}. Did you mean {meant!r}?")
    return {name: value for name, value in merged.items() if name in ALL_OPTIONS}


def format_params(values: Mapping[str, Any], source: str) -> str:
    """Return YAML that rcl and PyYAML both read as these values."""
    lines = [f"# From msfreq analyze of {json.dumps(source)}", "/**:", f"  {SECTION}:"]
    for name, value in values.items():
        # Text is always quoted: rcl takes a bare y for true.
        style = '"' if isinstance(value, str) else None
        text = yaml.safe_dump(value, default_style=style, default_flow_style=True, width=1 << 20)
        lines.append(f"    {name}: {text.splitlines()[0]}")
    return "\n".join(lines) + "\n"


def _load(path: Path) -> object:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
        if len(data) > LARGEST_FILE:
            raise SettingsError(f"{path} is over {LARGEST_FILE} bytes; give the node's YAML.")
        # Every value stays text, and each setting then parses its own.
        return yaml.load(data.decode(encoding_of(data), "replace"), yaml.BaseLoader)
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Check --params.") from None
    except (yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())[:200]
        raise SettingsError(f"{path} is not valid YAML: {problem}. Indent with spaces.") from None


def _sections(tree: object, node: str, seen: set[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(tree, dict) and id(tree) not in seen:  # aliases can repeat a branch without end
        seen.add(id(tree))
        for key, branch in tree.items():
            if key == SECTION and isinstance(branch, dict):
                yield node, branch
            else:
                yield from _sections(branch, f"{node}/{key.strip('/')}", seen)

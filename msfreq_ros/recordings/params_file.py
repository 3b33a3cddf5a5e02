"""Read and write the node's YAML parameter files."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.pipeline.settings import ALL_OPTIONS, misspelt_parameter
from msfreq_ros.recordings.recording import choice_error
from msfreq_ros.recordings.text import decoded

MAX_FILE_BYTES = 1_000_000
SECTION = "ros__parameters"
DEFAULT_NODE = "/msfreq"
WILDCARDS = {"*": r"/\w+", "**": r"(?:/\w+)*"}


def read_params(path: Path, node: str | None = None) -> dict[str, Any]:
    """Return our parameters as rclpy would give them to `node`.

    Without `node`, take the node that the file is written for.
    """
    sections: dict[str, dict[str, Any]] = {}
    for pattern, values in _sections(_load(path), "", set()):
        sections.setdefault(pattern, {}).update(values)
    if not sections:
        raise SettingsError(f"{path} has no {SECTION} section. Write it as config/heave.yaml is.")
    chosen = _named_node(node, sections, path) if node else _node_of(sections, path)
    merged = _parameters_of(chosen, sections)
    for name, value in merged.items():
        if name in ALL_OPTIONS:
            if not all(isinstance(v, str) for v in (value if isinstance(value, list) else [value])):
                raise SettingsError(f"{name} in {path} is nested; give it a plain value.")
        elif meant := misspelt_parameter(name, merged):
            raise SettingsError(f"Unknown parameter {name!r} in {path}. Did you mean {meant!r}?")
    return {name: value for name, value in merged.items() if name in ALL_OPTIONS}


def _parameters_of(node: str, sections: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """Merge the sections that match the node, in order of first appearance as rcl does."""
    merged: dict[str, Any] = {}
    for pattern, values in sections.items():
        if _matches(pattern, node):
            merged |= values
    return merged


def _named_node(name: str, sections: Mapping[str, dict[str, Any]], path: Path) -> str:
    """Return the node's full name, and refuse one that is probably mistyped.

    A name is suspect if only `/**` matches it although the file has sections for other nodes.
    """
    node = "/" + name.strip("/")
    own = {k: v for k, v in sections.items() if k != "/**"}
    if own and not any(_matches(pattern, node) for pattern in own):
        choices = (("--node", re.sub(r"/\*+", DEFAULT_NODE, pattern)) for pattern in sections)
        if node != DEFAULT_NODE or own == sections:
            raise choice_error(f"{path} has no section for the node {node}.", choices)
    return node


def _matches(pattern: str, node: str) -> bool:
    parts = [WILDCARDS.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:]]
    return bool(re.fullmatch("".join(parts), node))


def _node_of(sections: Mapping[str, dict[str, Any]], path: Path) -> str:
    """Return the node that the file sets up: one of our default name, or else one with a band."""
    named = [pattern for pattern in sections if "*" not in pattern]
    nodes = [node for node in named if node.endswith(DEFAULT_NODE)]
    nodes = nodes or [node for node in named if "min_hz" in sections[node]]
    if DEFAULT_NODE in nodes or (not nodes and "min_hz" in _parameters_of(DEFAULT_NODE, sections)):
        return DEFAULT_NODE
    # With wildcards alone, any name that they match will do.
    others = [pattern for pattern in sections if "min_hz" in sections[pattern]]
    if not others and len(sections) == 1:
        others = list(sections)
    nodes = nodes or [re.sub(r"/\*+", DEFAULT_NODE, pattern) for pattern in others]
    if len(nodes) > 1:
        raise choice_error(f"{path} sets up several nodes.", (("--node", node) for node in nodes))
    return nodes[0] if nodes else DEFAULT_NODE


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
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise SettingsError(f"{path} is over {MAX_FILE_BYTES} bytes; give the node's YAML.")
        # A tree of nodes keeps repeated keys, and every value as text for its setting to parse.
        return yaml.compose(str(decoded(data).unicode_markup), yaml.BaseLoader)
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Check --params.") from None
    except (yaml.YAMLError, RecursionError) as error:
        problem = " ".join(str(error).split())[:200]
        raise SettingsError(
            f"{path} is not valid YAML: {problem}. Mend that line, and use only plain spaces."
        ) from None


def _sections(tree: object, node: str, seen: set[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    # Each branch is visited once, since YAML aliases can make it repeat without end.
    if isinstance(tree, yaml.MappingNode) and id(tree) not in seen:
        seen.add(id(tree))
        for key, branch in tree.value:
            if key.value == SECTION and isinstance(branch, yaml.MappingNode):
                yield node, {str(name.value): _plain(value) for name, value in branch.value}
            else:
                yield from _sections(branch, f"{node}/{str(key.value).strip('/')}", seen)


def _plain(value: yaml.Node) -> object:
    return (
        [item.value for item in value.value]
        if isinstance(value, yaml.SequenceNode)
        else value.value
    )

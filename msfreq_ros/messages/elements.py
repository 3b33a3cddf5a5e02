"""Read an array's element by its name, or a whole array unless it holds several signals."""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from msfreq_ros.core.errors import SettingsError, suggest
from msfreq_ros.findings import Finding, refusal
from msfreq_ros.messages.field_path import BLOCK, MAX_LISTED, Target, named_element, resolve
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.wire import Wire

# An array of up to this many numbers may hold a signal in each. A longer one is a block of samples.
MAX_CHANNELS = 16
# No more elements than this are remembered.
MAX_ELEMENTS = 1000


class NamedElement:
    """Reads the element that has a certain name, as in position[elbow]."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._other_names: set[bytes] | None = set()  # until the wanted name is seen

    def findings(self) -> Iterator[Finding]:
        if self._other_names:
            key = str(self._target.key)
            names = sorted(name.decode(errors="replace") for name in self._other_names)
            yield refusal("elements", f"No message has the name {key!r}.", suggest(key, names))

    def reader(self, wire: Wire) -> Callable[[bytes], float | None]:
        """Return a function that gives None for a message without the name."""
        read_names, read_array = wire.names_reader(self._target.names), wire.reader(self._target)
        key = str(self._target.key).encode()

        def read(data: bytes) -> float | None:
            names = read_names(data)
            if key in names:
                self._other_names = None
                return float(np.asarray(read_array(data))[names.index(key)])
            if self._other_names is not None and len(self._other_names) < MAX_LISTED:
                self._other_names.update(names[:MAX_LISTED])
            return None

        return read


class WholeArray:
    """Reads an array as consecutive samples, and notices if its elements may be separate signals.

    They are if they have names, or form a table. A short array may well be one of axes or channels.
    """

    def __init__(self, schema: Schema, target: Target) -> None:
        self._target = target
        self._dimensions: list[Target] = []  # of a MultiArray, such as std_msgs has
        with suppress(SettingsError):
            self._dimensions = [resolve(schema, f"layout.dim[{n}].size") for n in range(3)]
        self._longest = 0
        self._is_table = self._has_several_names = False
        self._named: dict[bytes, None] = {}

    @property
    def elements(self) -> list[str]:
        """The paths to the elements seen so far, unless the array is plainly one signal."""
        path = self._target.path
        if self._named:
            return [named_element(path, name.decode(errors="replace")) for name in self._named]
        if self._holds_signals:
            return [f"{path}[{index}]" for index in range(min(self._longest, MAX_ELEMENTS))]
        return []

    def findings(self) -> Iterator[Finding]:
        if not self._holds_signals:
            return
        path, elements = self._target.path, self.elements
        listed = ", ".join(elements[:MAX_CHANNELS]) + ", ..." * (len(elements) > MAX_CHANNELS)
        kind = "a table" if self._is_table else "an array"
        yield refusal(
            "elements",
            f"field {path!r} is {kind} of {self._longest} numbers, which may be as many signals.",
            f"Set field to one of them: {listed}. If they are consecutive samples of one signal, "
            f"set it to {path}{BLOCK}.",
        )

    def reader(self, wire: Wire) -> Callable[[bytes], Any]:
        read_array = wire.reader(self._target)
        read_names = wire.names_reader(self._target.names) if self._target.names else lambda _: []
        read_sizes = [wire.reader(dimension) for dimension in self._dimensions]

        def read(data: bytes) -> Any:
            block = read_array(data)
            size = np.size(block)
            if size > self._longest:
                self._longest = size
                sizes = []
                with suppress(struct.error):  # it has no more dimensions
                    for read_size in read_sizes:
                        sizes.append(read_size(data))
                self._is_table = len([length for length in sizes if length > 1]) > 1
            self._note_names(read_names(data), size)
            return block

        return read

    @property
    def _holds_signals(self) -> bool:
        return self._has_several_names or self._is_table or 1 < self._longest <= MAX_CHANNELS

    def _note_names(self, names: list[bytes], size: int) -> None:
        self._has_several_names |= min(len(names), size) > 1
        tell_apart = all(names) and len(set(names)) == len(names)
        if 0 < size <= len(names) and tell_apart and len(self._named) < MAX_ELEMENTS:
            self._named |= dict.fromkeys(names[:size])

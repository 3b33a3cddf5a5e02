"""Keep what was read in a temporary file, so that it is decoded once and memory stays level."""

import pickle
from collections.abc import Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import Generic, TypeVar

from msfreq_ros.recordings.recording import raise_if_no_room

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """A list on the disk, which lasts as long as the `stack`. No other program can open it."""

    def __init__(self, stack: ExitStack) -> None:
        self._file = stack.enter_context(TemporaryFile(prefix="msfreq-"))  # noqa: SIM115
        self._starts = [0]

    def __len__(self) -> int:
        return len(self._starts) - 1

    def __getitem__(self, number: int) -> Item:
        self._file.seek(self._starts[number])
        item: Item = pickle.load(self._file)
        return item

    def __iter__(self) -> Iterator[Item]:
        return (self[number] for number in range(len(self)))

    def append(self, item: Item) -> None:
        try:
            self._file.seek(self._starts[-1])
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise_if_no_room(error)
            raise
        self._starts.append(self._file.tell())

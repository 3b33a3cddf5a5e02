"""Array types and the buffers that the streaming stages share."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# These names are for the reader alone. NumPy's type stubs differ too much between versions to check
# the element type.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# A log amplitude is limited to this, so that a track that has diverged fails its test and does not
# overflow.
LARGEST_EXPONENT = 100
TAU = 2 * np.pi
EMPTY: Floats = np.empty(0)


def rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def local_maxima(values: Floats) -> Ints:
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


class History:
    """The last `span` seconds of a stream of columns, the first of which is time."""

    def __init__(self, span: float, columns: int) -> None:
        self._span = span
        self._data: Floats = np.empty((columns, 0))

    def append(self, *columns: Floats) -> None:
        if len(columns[0]):
            self._data = np.concatenate((self._data, columns), axis=1)
            self._data = self.after(columns[0][-1] - self._span)

    def remove(self, times: Floats) -> None:
        self._data = np.delete(self._data, self._data[0].searchsorted(times), axis=1)

    def after(self, time: float) -> Floats:
        """Return the entries later than `time`, one row per column."""
        return self._data[:, self._data[0].searchsorted(time, "right") :]


class Backlog:
    """The last `span` seconds of times and values, joined only when they are read.

    It is cheaper than a `History` for a long stream that is often added to and seldom read.
    """

    _MAX_PIECES = 64

    def __init__(self, span: float) -> None:
        self._span = span
        self._pieces = list[Floats]()

    def append(self, t: Floats, y: Floats) -> None:
        self._pieces.append(np.array((t, y)))
        if len(self._pieces) > self._MAX_PIECES or t[-1] > self._pieces[0][0, -1] + self._span:
            self.joined()

    def joined(self) -> Floats:
        if not self._pieces:
            return np.empty((2, 0))
        data = np.concatenate(self._pieces, axis=1)
        self._pieces = [data[:, data[0].searchsorted(data[0, -1] - self._span, "right") :]]
        return self._pieces[0]

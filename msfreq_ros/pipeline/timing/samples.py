"""Samples on their way through the timing stages."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import EMPTY, Bools, Floats


class Samples(NamedTuple):
    """Times and values, with each sample's number. The numbers skip samples known to be lost."""

    t: Floats = EMPTY
    numbers: Floats = EMPTY
    values: Floats = EMPTY

    @property
    def size(self) -> int:
        return len(self.t)

    def then(self, later: "Samples") -> "Samples":
        if not self.size:
            return later
        return Samples(*map(np.concatenate, zip(self, later, strict=True)))

    def at(self, which: Bools | slice) -> "Samples":
        return Samples(*(column[which] for column in self))

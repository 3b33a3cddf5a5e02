"""Unpack PX4's FIFO messages. Each holds arrays of raw counts, which are only partly filled."""

from typing import NamedTuple

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats, Ints

# The last filled slot was sampled at `timestamp_sample`, and each before it `dt` us earlier.
FIFO_FIELDS = "timestamp_sample", "samples", "dt", "scale"


class Fifo(NamedTuple):
    """The unpacked samples. Each array has one entry for each sample."""

    messages: Ints  # the index of its message
    ages_s: Floats  # at its message's stamp
    values: Floats


def unpack_fifo(slots: Floats, samples: Floats, dt: Floats, scale: Floats) -> Fifo:
    """Return the filled slots, scaled. `slots` is [message, slot], and the rest is by message."""
    filled = np.minimum(np.nan_to_num(samples.astype(float)), slots.shape[1])
    messages, slot = np.nonzero(np.arange(slots.shape[1]) < filled[:, None])
    ages_s = (filled[messages] - 1 - slot) * dt[messages] * 1e-6
    return Fifo(messages, ages_s, slots[messages, slot] * scale[messages].astype(float))

"""Turn serialised messages into a batch of values and stamps."""

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.core.arrays import EMPTY, TAU, Floats, Ints
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.field_path import resolve
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.wire import Wire

# The first two bytes of a CDR message name its byte order.
BYTE_ORDERS = {b"\x00\x01": "<", b"\x00\x00": ">"}


class Batch(NamedTuple):
    """Consecutive messages. `values` holds `counts[i]` samples for message i."""

    stamps: Floats  # from the header; NaN where there is none
    arrivals: Floats
    counts: Ints
    values: Floats
    lost: Ints | int = 0  # messages known to be missing before each


class Decoder:
    """Reads one field. An unreadable message gives NaN, which the estimator rejects and counts."""

    def __init__(self, schema: Schema, field: str, ros1: bool = False) -> None:
        target = resolve(schema, field)
        try:
            seconds = resolve(schema, "header.stamp.sec")
        except SettingsError:
            seconds = None
        self.field, self.has_header = target.path, seconds is not None
        self._ros1, self._is_angle = ros1, target.angle is not None
        last = target.steps[-1] if target.steps and not target.angle else None
        self._is_block = bool(last and last.member.length is not None and last.element is None)
        self._angle = EMPTY
        self._readers = {}
        for preamble, order in BYTE_ORDERS.items():
            wire = Wire(order, cdr=not ros1)
            stamp = wire.stamp_reader(seconds) if seconds else lambda _: math.nan
            self._readers[preamble] = stamp, wire.reader(target)

    def decode(self, messages: Sequence[bytes], arrivals: Floats, lost: Ints | int = 0) -> Batch:
        stamps, values = [], []
        for data in messages:
            stamp, value = math.nan, EMPTY if self._is_block else math.nan
            try:
                read_stamp, read_value = self._readers[b"\x00\x01" if self._ros1 else data[:2]]
                stamp = read_stamp(data)
                value = read_value(data)
            except (struct.error, KeyError):
                pass
            stamps.append(stamp)
            values.append(value)
        if self._is_block:
            counts, samples = np.array([np.size(v) for v in values]), np.hstack([EMPTY, *values])
        else:
            counts, samples = np.ones(len(values)), np.array(values, dtype=float)
        if self._is_angle:
            self._unwrap(samples)
        return Batch(np.array(stamps), arrivals, counts.astype(int), samples, lost)

    def _unwrap(self, angles: Floats) -> None:
        """A heading that swings about south must not jump by a turn."""
        known = np.isfinite(angles)
        joined = np.unwrap(np.concatenate((self._angle, angles[known])), period=TAU)
        angles[known] = joined[len(self._angle) :]
        self._angle = joined[-1:]

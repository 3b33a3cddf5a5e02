"""Decode a vector once for all of its axes. Finding it in a message costs more than reading it."""

from collections.abc import Sequence
from typing import NamedTuple

from msfreq_ros.core.errors import SettingsError
from msfreq_ros.messages.batch import Batch
from msfreq_ros.messages.field_path import resolve
from msfreq_ros.messages.schema import Schema
from msfreq_ros.messages.vectors import NORM

AXES = "x", "y", "z"


class Source(NamedTuple):
    """The field to decode for a signal, and the axis to take from it, if any."""

    field: str
    axis: int | None = None

    def signal(self, batch: Batch) -> Batch:
        if self.axis is None or batch.vectors is None:
            return batch
        return batch._replace(values=batch.vectors[:, self.axis].copy(), vectors=None)


def source_of(field: str, schema: Schema, all_fields: Sequence[str]) -> Source:
    vector, _, axis = field.rpartition(".")
    if axis not in AXES or sum(f"{vector}.{other}" in all_fields for other in AXES) < 2:
        return Source(field)
    try:
        return Source(resolve(schema, f"{vector}.{NORM}").path, AXES.index(axis))
    except SettingsError:
        return Source(field)

"""Write an analysis as an MCAP bag, to be shown beside the recording's other topics."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags import rosbag2
from rosbags.typesys import Stores, get_typestore

from msfreq_ros.analysis.replay import Analysis, Published
from msfreq_ros.analysis.ticks import AMPLITUDE, HZ, TICK
from msfreq_ros.core.errors import UsageError
from msfreq_ros.pipeline.topics import TABLE_TYPE, Array, Content

NAMESPACE = "/msfreq"
# Later versions of a bag's metadata are not understood before Jazzy.
BAG_VERSION: Final = 8
LARGEST_TIME_S = 2**63 / 1e9


def write_bag(path: Path, analysis: Analysis, published: Iterable[Published]) -> None:
    times = analysis.clock.to_arrivals(analysis.ticks.elapsed_s)
    if times[-1] >= LARGEST_TIME_S:
        raise UsageError("The recording's times do not fit a bag. Check --time-unit.")
    # A bag has no times before zero, which an oscilloscope's trigger may give.
    times = times - min(analysis.clock.arrivals[0], 0)
    store = get_typestore(Stores.ROS2_HUMBLE)
    connections: dict[str, Any] = {}
    plugin = rosbag2.StoragePlugin.MCAP
    with rosbag2.Writer(path, version=BAG_VERSION, storage_plugin=plugin) as writer:
        for time, topics, series in zip(times, published, _series(analysis), strict=True):
            for name, content in *topics, *series:
                kind, message = _message(store.types, content)
                if name not in connections:
                    topic = f"{NAMESPACE}/{name}"
                    connections[name] = writer.add_connection(topic, kind, typestore=store)
                writer.write(
                    connections[name], round(time * 1e9), store.serialize_cdr(message, kind)
                )


def _series(analysis: Analysis) -> Iterator[Published]:
    """Yield for each tick the plain values of the listed tones that it has."""
    places = [0] * len(analysis.tones)
    for tick in range(len(analysis.ticks.times)):
        values: Published = []
        for index, tone in enumerate(analysis.tones):
            if places[index] < len(tone.rows) and (row := tone.rows[places[index]])[TICK] == tick:
                values.append((f"tone_{index + 1}/frequency_hz", float(row[HZ])))
                values.append((f"tone_{index + 1}/amplitude", float(row[AMPLITUDE])))
                places[index] += 1
        yield values


def _message(types: Any, content: Content) -> tuple[str, Any]:
    if not isinstance(content, Array):
        kind = "std_msgs/msg/String" if isinstance(content, str) else "std_msgs/msg/Float64"
        return kind, types[kind](content)
    dimensions = [types["std_msgs/msg/MultiArrayDimension"](*one) for one in content.dimensions]
    layout = types["std_msgs/msg/MultiArrayLayout"](dimensions, 0)
    return TABLE_TYPE, types[TABLE_TYPE](layout, np.ascontiguousarray(content.data))

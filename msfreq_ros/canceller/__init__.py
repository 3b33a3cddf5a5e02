"""Cancel the estimated tones with one actuator, given its path to one error sensor."""

from msfreq_ros.canceller.controller import Canceller
from msfreq_ros.canceller.measurement import measure_path

__all__ = ["Canceller", "measure_path"]

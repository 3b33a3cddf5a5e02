"""A notch filter for each tone, to run in a control loop. notches.hpp is its C++ twin."""

from msfreq_ros.notches.bank import Notches

__all__ = ["Notches"]

"""Estimate the frequencies of the sinusoids in a sensor signal. Imports no ROS."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from msfreq_ros.canceller import Canceller, measure_path
    from msfreq_ros.core.errors import SettingsError
    from msfreq_ros.core.estimate import Estimate, Status
    from msfreq_ros.core.estimator import Estimator
    from msfreq_ros.notches import Notches
    from msfreq_ros.ros.forecast import forecast_from_message
    from msfreq_ros.ros.tones import estimate_from_message

__version__ = "0.2.0"
__all__ = [
    "Canceller",
    "Estimate",
    "Estimator",
    "Notches",
    "SettingsError",
    "Status",
    "estimate_from_message",
    "forecast_from_message",
    "measure_path",
]

_HOMES = {
    "Canceller": "canceller",
    "Estimate": "core.estimate",
    "Estimator": "core.estimator",
    "Notches": "notches",
    "SettingsError": "core.errors",
    "Status": "core.estimate",
    "estimate_from_message": "ros.tones",
    "forecast_from_message": "ros.forecast",
    "measure_path": "canceller",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that our programs can limit BLAS threads before NumPy starts them.
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

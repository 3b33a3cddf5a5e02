"""Recognise the formats that we do not read, and say how to convert each."""

import shlex
import sys
from typing import NamedTuple

from msfreq_ros.recordings.recording import RecordingError


class _Format(NamedTuple):
    name: str
    remedy: str
    start: bytes = b""
    suffixes: tuple[str, ...] = ()  # where other formats start alike


_AS_CSV = "Save the sheet as CSV."
_WITH_MAVLOGDUMP = "Convert it with pymavlink: mavlogdump.py --format csv --types"
_FORMATS = (
    _Format("a TDMS file", "Export it as CSV, with npTDMS or NI's Excel add-in.", b"TDSm"),
    _Format("a spreadsheet", _AS_CSV, b"PK\x03\x04", (".xlsx", ".xlsm", ".ods")),
    _Format("a spreadsheet", _AS_CSV, b"\xd0\xcf\x11\xe0", (".xls",)),
    _Format("a NumPy array", "Write it as text with numpy.savetxt.", b"\x93NUMPY"),
    _Format("a NumPy archive", "Write it as text with numpy.savetxt.", b"PK\x03\x04", (".npz",)),
    _Format("a MATLAB 7.3 file", "Save it again in MATLAB, with save -v7.", b"MATLAB 7.3"),
    _Format("an HDF5 file", "Export the signal as CSV, with h5py or HDFView.", b"\x89HDF"),
    _Format("a Blackbox log", "Convert it to CSV with blackbox_decode.", b"H Product:Blackbox"),
    _Format("an ArduPilot log", f"{_WITH_MAVLOGDUMP} IMU.", b"\xa3\x95\x80"),
    _Format("a MAVLink telemetry log", f"{_WITH_MAVLOGDUMP} RAW_IMU.", b"\x00", (".tlog",)),
)


def refuse_foreign(head: bytes, suffix: str) -> None:
    """Raise RecordingError if these first bytes and this suffix are those of such a format."""
    for name, remedy, start, suffixes in _FORMATS:
        if head.startswith(start) and (not suffixes or suffix in suffixes):
            raise RecordingError(f"This is {name}, which msfreq does not read. {remedy}")


def install_command(*words: str) -> str:
    """Return the pip command that installs these packages for this Python.

    The words must keep pip from replacing NumPy. A newer one breaks the system's SciPy, and with it
    the node.
    """
    command = f"{sys.executable} -m pip install {shlex.join(words)}"
    # Ubuntu 24.04 lets pip touch its Python only when told to, and 22.04 has no flag for it.
    is_system = sys.prefix == sys.base_prefix
    return f"PIP_BREAK_SYSTEM_PACKAGES=1 {command} --user" if is_system else command

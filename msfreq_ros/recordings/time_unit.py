"""Tell the unit of a column of plain numbers from its name, its size and its step together."""

import numpy as np

from msfreq_ros.core.arrays import Floats

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# Unix time from 2001 to 2038, in any unit, is told by its size.
EPOCH_S = 1e9, 2**31
# Spreadsheets keep a date as days since 1900.
SPREADSHEET_DAYS = 25_000, 75_000
# A device that counts ticks samples at a rate between these, Hz.
DEVICE_RATES = 0.9, 20_000


def plausible_units(name_words: list[str], values: Floats) -> list[str]:
    """Return the units that these rising values may well be in."""
    steps = np.abs(np.diff(values))
    size, step = (
        float(np.median(np.abs(values))),
        float(np.median(steps[steps > 0]) if steps.any() else 0),
    )
    if "date" in name_words and SPREADSHEET_DAYS[0] < size < SPREADSHEET_DAYS[1]:
        return ["d"]
    unix = [u for u, s in TIME_UNITS.items() if s <= 1 and EPOCH_S[0] < size * s < EPOCH_S[1]]
    # Loggers that count seconds use fractions of them, or steps of one or of whole minutes.
    if unix and (unix != ["s"] or step < 60):
        return unix
    if (values != np.rint(values)).any() and step < 60:
        return ["s"]
    if (step % 60 == 0 and step % 1000) or step in (0, 86_400):
        return ["s"]
    if step == 1 and "timestamp" not in name_words:
        return ["s"]
    ticks = [
        u
        for u in ("ms", "us", "ns")
        if DEVICE_RATES[0] <= 1 / (step * TIME_UNITS[u]) <= DEVICE_RATES[1]
    ]
    if name_words[:1] == ["timestamp"] and "us" in ticks and "ms" not in ticks and size > 1e6:
        return ["us"]  # PX4's: microseconds since boot
    slow = ["s"] * bool(step < 60 or unix) + ["ms"] * (step % 1000 == 0 and step <= 60_000)
    return list(dict.fromkeys(slow + ticks)) or ["s", "ms", "us", "ns"]

"""Read a table's cells as numbers and dates."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf", "infinity"}
# Apostrophes group digits, and typeset text has its own minus.
_TIDY = str.maketrans({"\u2212": "-", **dict.fromkeys("'\u2019")})
_ACCOUNTING = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_SPACED = re.compile(r"[-+]?\d{1,3}( \d{3})+([.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOMENT = re.compile(
    r"(?:(?P<date>(\d{1,4}|[a-z]{3,9})[-/. ](\d{1,2}|[a-z]{3,9})(?:[-/. ]|, )(\d{1,4}))[t _,]*)?"
    r"(?:(?P<h>\d{1,2}):(?P<m>\d{1,2})(?::(?P<s>\d{1,2})(?:(?P<mark>[.,:])(?P<part>\d+))?)?"
    r" ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|(?P<zone>[-+]\d\d):?(?P<zone_m>\d\d)?)?)?",
    re.ASCII,
)
_EPOCH = date(1970, 1, 1).toordinal()
DAY_S = 86400


def number(cell: str, decimal: str) -> float:
    """Return the cell's number, or NaN. `decimal` is the decimal mark."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    cell = unicodedata.normalize("NFKC", cell).strip().translate(_TIDY)
    if negative := _ACCOUNTING.fullmatch(cell):
        cell = "-" + (negative[1] or negative[2])
    grouping = "," if decimal == "." else "."
    if _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "")
    if _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace(grouping, "")
    try:
        return math.nan if grouping in cell or "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def is_number(cell: str) -> bool:
    return math.isfinite(number(cell, ".")) or math.isfinite(number(cell, ","))


def is_moment(cell: str) -> bool:
    """Whether the cell is a date, a time of day, or both."""
    match = _MOMENT.fullmatch(cell.strip().lower())
    return bool(match and (match["date"] or match["h"]) and not is_number(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark with which more of these cells are numbers, or None on a tie."""
    lead = sum(math.isfinite(number(c, ".")) - math.isfinite(number(c, ",")) for c in cells)
    return "." if lead > 0 else "," if lead < 0 else None


def date_part(cell: str) -> str | None:
    match = _MOMENT.fullmatch(cell.strip().lower())
    return match["date"] if match else None


def moment(cell: str, day_first: bool, in_ms: bool = False) -> float:
    """Return Unix seconds, or seconds from midnight if there is no date, or else NaN.

    The digits after the seconds are decimals. With `in_ms`, or after a colon, they are a number of
    milliseconds.
    """
    match = _MOMENT.fullmatch(cell.strip().lower())
    if not match or not (match["date"] or match["h"]):
        return math.nan
    hours, minutes = int(match["h"] or 0), int(match["m"] or 0)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"] == "pm" else 0)
    if zone := match["zone"]:
        hours -= int(zone)
        minutes -= int(zone[0] + (match["zone_m"] or "0"))
    decimals = (match["part"] or "").zfill(3 if in_ms or match["mark"] == ":" else 1)
    seconds = 3600 * hours + 60 * minutes + float(f"{match['s'] or 0}.{decimals}")
    try:
        return seconds + (
            _days(match[2], match[3], match[4], day_first) * DAY_S if match["date"] else 0
        )
    except ValueError:
        return math.nan


def _days(first: str, second: str, third: str, day_first: bool) -> int:
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif second.isalpha() or (day_first and first.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    full_year = int(year) + 2000 if len(year) <= 2 else int(year)
    return date(full_year, month_number, int(day)).toordinal() - _EPOCH

"""What `analyze` and `scan` advise. The command line turns an offer into text."""

from collections.abc import Mapping
from typing import NamedTuple

Flags = Mapping[str, str | float | tuple[float, ...]]


class Offer(NamedTuple):
    """A finding, and the settings that it calls for.

    The `reason` says what was found, and is worded so that the `flags` can follow it. If no setting
    can help, there are no flags and the `reason` ends with the remedy.
    """

    reason: str
    flags: Flags

"""What `analyze` and `scan` advise. The command line makes text of it when it prints."""

from collections.abc import Mapping
from typing import NamedTuple

Flags = Mapping[str, str | float | tuple[float, ...]]


class Offer(NamedTuple):
    """The `reason` says what was found and leads up to the `flags`, which are settings by name.

    Where no setting can help, there are no flags, and the reason ends with the remedy.
    """

    reason: str
    flags: Flags

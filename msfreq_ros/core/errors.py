"""The package's exceptions. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

OUT_OF_MEMORY = "The machine ran out of memory. Close other programs, or lower --window-s."


class UsageError(ValueError):
    """A mistake that the user can correct. The programs print it without a traceback."""


class SettingsError(UsageError):
    """A setting is unknown, out of range, or does not suit the signal's sample rate."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence that suggests the valid name nearest to `name`, or lists all of them."""
    names = {candidate.lower(): candidate for candidate in valid}
    for nearest in get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {names[nearest]!r}?"
    return f"Use one of: {', '.join(names.values())}."

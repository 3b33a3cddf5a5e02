"""The package's exceptions. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

OUT_OF_MEMORY = "The machine ran out of memory. Close other programs, or lower --window-s."


class UsageError(ValueError):
    """Something that the user can put right; shown without a traceback."""


class SettingsError(UsageError):
    """A setting is unknown, out of range, or does not suit the signal's sample rate."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a sentence with the valid name nearest to `name`, or else all of them."""
    names = {candidate.lower(): candidate for candidate in valid}
    for nearest in get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {names[nearest]!r}?"
    return f"Use one of: {', '.join(names.values())}."

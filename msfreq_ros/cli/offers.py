"""Put offers into words, with flags that are ready to paste."""

import shlex
from collections.abc import Iterable

from msfreq_ros.analysis.advice.offer import Flags, Offer
from msfreq_ros.core.options import flag_of
from msfreq_ros.recordings.recording import Recording


def flag_words(flags: Flags) -> list[str]:
    """Return the command-line words for these settings."""
    words = []
    for name, value in flags.items():
        flag = flag_of(name)
        parts = value if isinstance(value, tuple) else (value,)
        texts = [part if isinstance(part, str) else f"{part:.7g}" for part in parts]
        # A value that starts with a dash would pass for a flag of its own.
        words += [f"{flag}={texts[0]}"] if texts[0].startswith("-") else [flag, *texts]
    return words


def offer_text(offer: Offer) -> str:
    return f"{offer.reason}: {shlex.join(flag_words(offer.flags))}" if offer.flags else offer.reason


def notes_and_offers(recording: Recording, offers: Iterable[Offer]) -> list[str]:
    return [*recording.notes, *map(offer_text, offers)]

"""What is known about the input, beside its samples. The pipeline enforces each consequence."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple


class Consequence(IntEnum):
    """What a finding does to the outputs for as long as it stands. Each includes those before."""

    NONE = 0
    NO_FORECAST = 1  # the tones and the RMS hold, but not the signal's sign
    NO_ESTIMATE = 2  # the input is sound, but nothing can be reported on it for now
    REFUSED = 3  # the input is not the signal that it is taken for


class Finding(NamedTuple):
    """Something that was found, and what to do about it, both in words for the user.

    A finding replaces any earlier one on its `subject`. Without a `remedy` it only informs.
    """

    subject: str
    fact: str
    remedy: str = ""
    consequence: Consequence = Consequence.NONE

    def __str__(self) -> str:
        return f"{self.fact} {self.remedy}".rstrip()


def refusal(subject: str, fact: str, remedy: str = "") -> Finding:
    return Finding(subject, fact, remedy, Consequence.REFUSED)


def gravest(findings: Iterable[Finding]) -> Consequence:
    return max((finding.consequence for finding in findings), default=Consequence.NONE)

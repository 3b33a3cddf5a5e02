"""Say why a track may not have the lock. It needs much to win it, and little to keep it."""

import numpy as np

from msfreq_ros.core.methods.orders.entrant import Entrant
from msfreq_ros.core.methods.orders.frames import Proposal
from msfreq_ros.core.methods.orders.rates import Rates
from msfreq_ros.core.methods.orders.shaft import Shaft
from msfreq_ros.core.settings import Settings

# A track needs this score.
MIN_SCORE = 5.5
# Its orders need this clearness in one frame, or else its predictions need this much proof.
MIN_CLEARNESS = 15.0
MIN_PROOF = 15.0
# It rests on one line if the other orders together score less than this.
MIN_SECOND_SCORE = 2.0
# An order's score counts there only if the spectrum shows it at this height.
MIN_SEEN_HEIGHT = 4.0
# That line counts only if no other has this many times its power.
MAX_STRONGER_RATIO = 1.5
# Any one line will do if the track is within this share of the rate that it last reported.
UNMOVED_SHARE = 0.025
# Another track is beaten if it is behind by this much.
LEAD_TO_BEAT = 7.0

NO_ORDERS = (
    "None of the orders stands above the noise at any rate in the band. "
    "Run msfreq analyze without orders to see which tones there are."
)
NOT_FOLLOWED = (
    "The orders are visible, but too weak to follow at the pace at which the shaft's speed "
    "changes. Name more orders, or measure nearer to the shaft."
)


def below_band(hz: float) -> str:
    return f"The shaft turns at {hz:.4g} Hz, which is below the band. Lower min_hz."


def too_slow(hz: float) -> str:
    return (
        f"The orders fit {hz:.4g} Hz, but lines between them show that the shaft turns at a half "
        "or a third of that. Lower min_hz, or check the orders."
    )


def objection(
    best: Entrant, entrants: list[Entrant], rates: Rates, settings: Settings
) -> str | None:
    """Return why the track may not be the shaft's and what would help, or None if it must be."""
    own, scores = rates.at(best.shaft.hz), best.shaft.scores
    if own is None or not (own.clearness > MIN_CLEARNESS or scores.proof > MIN_PROOF):
        return NO_ORDERS
    if doubt := ambiguity(best, entrants, rates, settings):
        return doubt
    return None if scores.total > MIN_SCORE else NOT_FOLLOWED


def ambiguity(
    entrant: Entrant, entrants: list[Entrant], rates: Rates, settings: Settings
) -> str | None:
    """Return why the lines that a track follows could be those of another rate, or None."""
    if (own := rates.at(entrant.shaft.hz)) is None:
        return None
    is_unmoved = entrant.is_near(entrant.shown_hz, UNMOVED_SHARE)
    if not is_unmoved and (doubt := _doubt_of_one_line(entrant.shaft, own, rates, settings)):
        return doubt
    least = entrant.standing - LEAD_TO_BEAT
    beaten_hz = [other.shaft.hz for other in entrants if other.is_tried and other.standing < least]
    multiples_hz = [other.shaft.hz for other in entrants if other.is_multiple]
    rival_hz = rates.rival_hz(own, beaten_hz, multiples_hz)
    return _two_rates(entrant.shaft.hz, rival_hz) if rival_hz else None


def _doubt_of_one_line(shaft: Shaft, own: Proposal, rates: Rates, settings: Settings) -> str | None:
    """One line proves nothing if another order could have made it, or beside stronger ones."""
    orders = np.sort(settings.orders or ())
    each = np.maximum(shaft.scores.each, 0) * (own.heights > MIN_SEEN_HEIGHT)
    best = int(each.argmax())
    if each.sum() - each[best] > MIN_SECOND_SCORE:
        return None
    line_hz = shaft.hz * orders[best]
    if others_hz := list(filter(settings.in_band, line_hz / np.delete(orders, best))):
        return _two_rates(shaft.hz, others_hz[0])
    if rates.strongest_power(own) > MAX_STRONGER_RATIO * own.powers[best]:
        return (
            f"Only one line fits the orders, at {line_hz:.4g} Hz, and there are stronger ones. "
            "Run msfreq analyze without orders, and name those that show."
        )
    return None


def _two_rates(*hz: float) -> str:
    return (
        f"Two rates fit the orders alike, {min(hz):.4g} and {max(hz):.4g} Hz. "
        "Narrow the band to one of them, or name more orders."
    )

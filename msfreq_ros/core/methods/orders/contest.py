"""Keep a few tracks of the shaft, and let them compete for the lock."""

import math

from msfreq_ros.core.journal import Journal
from msfreq_ros.core.methods.orders import objections
from msfreq_ros.core.methods.orders.entrant import Entrant
from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.methods.orders.rates import RIVAL_SHARE, Rates
from msfreq_ros.core.methods.orders.shaft import Shaft
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings

MAX_TRACKS = 3
# A track may go this far below the band, so that no multiple of it takes the lock.
LOWEST_BAND_SHARE = 0.5
# It may go this far above the band.
HIGHEST_BAND_SHARE = 1.2
# It ends when its sigma exceeds this share of its rate.
MAX_SIGMA_SHARE = 0.15
# Its *credit* is its recent score, counted up to this. It coasts on that through a fade.
MAX_CREDIT = 6.0
COAST_TURNS = 12.0
# The holder of the lock loses it below this credit.
MIN_HELD_CREDIT = 0.7
# It is not reported below this score.
MIN_SHOWN_SCORE = 1.0
# Another track takes the lock if its score is higher by this much.
LEAD_TO_WIN = 5.0
# That lead grows from nothing over this many windows from the start.
YOUNG_WINDOWS = 2
# A rate gets a track if its evidence is within this much of the holder's score or evidence.
MAX_PROPOSED_DEFICIT = 1.0
# A new track costs most, so one starts only once in this many turns.
ENTRY_TURNS = 3.0
# A rate with this much evidence need not wait.
URGENT_EVIDENCE = 6.0
# A track ends if it is this far behind the holder, once it is this many turns old.
MAX_DEFICIT = 3.0
GRACE_TURNS = 8.0
# Two tracks within this share of each other are on one rate.
SAME_SHARE = 0.025
# Of those the holder stays unless it is behind by this much, since it knows the machine's habits.
HOLDER_LEAD = 1.5
# A better track within a rival's distance replaces the holder if it leads by this much.
LEAD_TO_REPLACE = 2.0
# While the holder has this score, other rates are weighed only once a window.
SETTLED_SCORE = 12.0
# So they are while it has its full credit, and leaves under this share of its orders' power.
SETTLED_SHARE = 0.05


class Contest:
    """`obstacle` says why there is no shaft, and what would help."""

    def __init__(self, settings: Settings, period: float, orders: Orders, journal: Journal) -> None:
        self._settings, self._period, self._orders = settings, period, orders
        self._journal = journal
        self._rates = Rates(settings, period, orders)
        self._entrants: list[Entrant] = []
        self._holder: Entrant | None = None
        self._tried_until: dict[float, float] = {}  # by the rate that was proposed
        self._review_at = self._enter_at = -math.inf
        self.obstacle = objections.NO_ORDERS

    def run(self, samples: Floats, now: float) -> Shaft | None:
        """Take the window's new samples, and return the shaft if it is known."""
        self._follow(samples)
        if not self._is_settled or self._maturity(now) < 1 or now > self._review_at:
            self._review_at = now + self._settings.window
            self._rates.weigh(samples)
            self._enter(samples, now)
        self._thin_out()
        if not (self._judge(now) and (holder := self._holder)):
            return None
        if holder.is_multiple or holder.shaft.scores.is_astray or holder.score < MIN_SHOWN_SCORE:
            return None
        if holder.is_shaken:
            # Where a machine has stopped, its track may well have caught the mains' hum.
            if doubt := objections.ambiguity(holder, self._entrants, self._rates, self._settings):
                self.obstacle = doubt
                return None
            holder.is_shaken = False
        holder.shown_hz = holder.shaft.hz
        return holder.shaft

    @property
    def _is_settled(self) -> bool:
        holder = self._holder
        if not (holder and holder.is_sound and len(self._entrants) == 1) or holder.is_shaken:
            return False
        is_obvious = holder.shaft.unexplained < SETTLED_SHARE and holder.score > MAX_CREDIT
        return is_obvious or holder.score > SETTLED_SCORE

    def _follow(self, samples: Floats) -> None:
        low_hz = LOWEST_BAND_SHARE * self._settings.min_hz
        high_hz = HIGHEST_BAND_SHARE * self._settings.max_hz
        for entrant in list(self._entrants):
            shaft, turns = entrant.shaft, entrant.shaft.scores.turns
            if not (shaft.follow(samples) and low_hz < shaft.hz < high_hz):
                self._end(entrant, "it has left the band")
                continue
            share = -math.expm1((turns - shaft.scores.turns) / COAST_TURNS)
            entrant.credit += share * (min(entrant.score, MAX_CREDIT) - entrant.credit)
            entrant.is_multiple = shaft.is_multiple()
            entrant.is_shaken |= shaft.scores.is_contradicted
            if not shaft.sigma_hz < MAX_SIGMA_SHARE * shaft.hz:
                self._end(entrant, "its rate is too uncertain")
            elif not entrant.credit > (MIN_HELD_CREDIT if entrant is self._holder else 0):
                self._end(entrant, "it no longer predicts the orders")

    def _enter(self, samples: Floats, now: float) -> None:
        """Start a track on the best rate that has none, and that has not just been tried."""
        holder, others = self._holder, [e for e in self._entrants if e is not self._holder]
        least = -math.inf
        if holder and holder.is_sound:
            least = min(holder.score, self._rates.evidence(holder.shaft.hz)) - MAX_PROPOSED_DEFICIT
        replaced = None
        if len(self._entrants) >= MAX_TRACKS:
            replaced = min(others, key=lambda entrant: entrant.score)
            least = max(least, replaced.score + MAX_PROPOSED_DEFICIT)
        if now < self._enter_at:
            least = max(least, URGENT_EVIDENCE)
        self._tried_until = {hz: until for hz, until in self._tried_until.items() if until > now}
        taken_hz = [e.shaft.hz for e in self._entrants if e.score > 0]
        if not (proposal := self._rates.propose([*taken_hz, *self._tried_until], least)):
            return
        shaft = Shaft(self._orders, self._period, samples, proposal)
        turn_s = 1 / (proposal.hz * self._orders.spacing)
        self._tried_until[proposal.hz] = now + min(GRACE_TURNS * turn_s, proposal.span_s)
        self._enter_at = now + ENTRY_TURNS * turn_s
        if shaft.follow(samples):
            credit = min(shaft.scores.total, MAX_CREDIT)
            self._entrants.append(Entrant(shaft, credit, shaft.scores.turns, shaft.is_multiple()))
            if replaced:
                self._entrants.remove(replaced)

    def _thin_out(self) -> None:
        """Keep the better of two tracks on one rate, and drop those far behind the holder."""
        kept: list[Entrant] = []
        for entrant in sorted(self._entrants, key=self._rank, reverse=True):
            twin = next((better for better in kept if self._replaces(better, entrant)), None)
            if twin is None:
                kept.append(entrant)
            elif entrant is self._holder:
                self._holder, twin.credit = twin, max(twin.credit, entrant.credit)
                twin.is_shaken, twin.shown_hz = entrant.is_shaken, entrant.shown_hz
        least = self._holder.standing - MAX_DEFICIT if self._holder else -math.inf
        self._entrants = [
            e for e in kept if e.standing > least or e.shaft.scores.turns < GRACE_TURNS
        ]

    def _rank(self, entrant: Entrant) -> float:
        if entrant is not self._holder:
            return entrant.score
        # A twin that is born where an order crosses a hum scores higher by taking the hum for that
        # order. So a holder that predicts well gives way to none.
        is_faultless = entrant.is_sound and not entrant.shaft.scores.is_astray
        if is_faultless and entrant.score > SETTLED_SCORE:
            return math.inf
        return entrant.score + HOLDER_LEAD

    def _replaces(self, better: Entrant, worse: Entrant) -> bool:
        is_heir = worse is self._holder and better.score > worse.score + LEAD_TO_REPLACE
        return better.is_near(worse.shaft.hz, RIVAL_SHARE if is_heir else SAME_SHARE)

    def _judge(self, now: float) -> bool:
        """Give the lock to the best track if it deserves it. Return False while it is in doubt."""
        holder = self._holder
        best = self._best()
        if best is None or best.is_multiple:
            self.obstacle = objections.too_slow(best.shaft.hz) if best else objections.NO_ORDERS
            return False
        if holder and not self._outdoes(best, holder, now):
            is_slow = holder.shaft.hz < self._settings.min_hz
            self.obstacle = (
                objections.below_band(holder.shaft.hz) if is_slow else objections.NOT_FOLLOWED
            )
            return True
        objection = objections.objection(best, self._entrants, self._rates, self._settings)
        self.obstacle = objection or objections.NOT_FOLLOWED
        if objection or not best.is_tried:
            return False
        self._holder = best
        self._journal.note(f"The shaft's track at {best.shaft.hz:.5g} Hz wins the lock.")
        return True

    def _outdoes(self, other: Entrant, holder: Entrant, now: float) -> bool:
        lead = LEAD_TO_WIN * self._maturity(now)
        is_ahead = other.standing > holder.standing + lead or not holder.is_sound
        return is_ahead and other is not holder

    def _maturity(self, now: float) -> float:
        """The first holder has won before faint rivals could show, so it has little advantage."""
        return min(now / (YOUNG_WINDOWS * self._settings.window), 1)

    def _best(self) -> Entrant | None:
        """Return the best track. If that is a multiple, only a slower one can be the shaft's."""
        ranked = sorted(self._entrants, key=lambda entrant: -entrant.standing)
        best = ranked[0] if ranked else None
        for entrant in ranked:
            if best and best.is_multiple and entrant.shaft.hz < (1 - RIVAL_SHARE) * best.shaft.hz:
                best = entrant
        return best

    def _end(self, entrant: Entrant, reason: str) -> None:
        self._entrants.remove(entrant)
        if entrant is self._holder:
            self._holder = None
            self._journal.note(f"The shaft's track at {entrant.shaft.hz:.5g} Hz ends: {reason}.")

"""Choose which of the verified tones to report, and say how far they can be trusted."""

from collections.abc import Sequence

from msfreq_ros.core.estimate import Estimate, Status, Tone, assemble
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.settings import MAX_COUNTED_TONES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner
from msfreq_ros.core.stages.integration.lines import integrated
from msfreq_ros.core.stages.records import Candidate
from msfreq_ros.core.stages.reporting.aliases import folded_harmonics
from msfreq_ros.core.stages.reporting.identity import SAME_TONE_SIGMAS, Identities
from msfreq_ros.core.stages.reporting.strongest import STRENGTH_HYSTERESIS, Strongest
from msfreq_ros.core.stages.reporting.verification import Outcome, Verdict

# A line may lie outside the band by its error, up to this share. A line on the edge would otherwise
# flicker.
BAND_EDGE_TOLERANCE = 0.02
# A reported tone stays until it falls below this share of min_amplitude, so that it does not
# flicker.
AMPLITUDE_HYSTERESIS = 0.8
# A line is vague if its sigma is over this share of its frequency, as after a jump in its phase.
MAX_PLAIN_SIGMA_SHARE = 0.01


class Reporter:
    """Builds the ticks of one run of samples.

    In its methods, `now` is the newest sample's time within the run, and `time` is the same moment
    on the user's clock. `full` says that a whole window has been seen.
    """

    def __init__(self, settings: Settings, conditioner: Conditioner, ledger: Ledger) -> None:
        self._settings, self._conditioner = settings, conditioner
        self._identities = Identities(settings.horizon, ledger.ids)
        self._order_ids = {order: next(ledger.ids) for order in sorted(settings.orders or ())}
        self._reported: set[int] = set()  # the ids of the last estimate's tones
        self._vague: set[int] = set()  # those of them that are vague lines
        self._strongest_tone = Strongest(settings.horizon)
        self._journal = ledger.journal
        self._last = assemble(0.0, Status.WARMING_UP)

    def report(
        self, verdicts: Sequence[Verdict], offset: float | None, now: float, time: float, full: bool
    ) -> Tick:
        """Report the strongest confirmed tones in the band."""
        settings = self._settings
        # The samples of a frozen sensor are dropped, so the newest that remain refute nothing.
        if self._conditioner.frozen_s(now) > 1 / settings.top_hz:
            verdicts = [verdict._replace(outcome=Outcome.REFUTED) for verdict in verdicts]
        if settings.integrate:
            offset = 0.0  # an integral is known only about its mean
        elif offset is None:
            offset = self._conditioner.mean(now)
        present = [verdict for verdict in verdicts if verdict.outcome is not Outcome.REFUTED]
        tones = [verdict.candidate.tone for verdict in present]
        folded = folded_harmonics(tones, self._conditioner.input_rate_hz, 1 / settings.horizon)
        ranked = self._strongest([v for v, f in zip(present, folded, strict=True) if not f], now)
        most = settings.tones or MAX_COUNTED_TONES
        ranked, rest = ranked[:most], ranked[most:]
        left_out = sum(verdict.outcome is Outcome.CONFIRMED for verdict, _ in rest)
        sure = [(v.candidate, known) for v, known in ranked if v.outcome is Outcome.CONFIRMED]
        tones = self._tones(sure, now)
        # With `tones: 0`, the number of tones is not known while any of them is still in doubt.
        if not sure or not (settings.tones or full or len(sure) == len(ranked)):
            return self._issue(
                assemble(time, _status_without_tones(full), [], offset), verdicts, left_out
            )
        complete = settings.orders or len(sure) >= settings.tones
        status = Status.LOCKED if complete else Status.PARTIAL
        return self._issue(assemble(time, status, tones, offset), verdicts, left_out)

    def note_ended(self, verdicts: Sequence[Verdict], now: float) -> None:
        """Note the tracks that end although their tones are still there."""
        for candidate, outcome in verdicts:
            if outcome is Outcome.UNCERTAIN and candidate.track:
                self._identities.update(candidate, now)

    def report_all(
        self, verdicts: Sequence[Verdict], offset: float, now: float, time: float, full: bool
    ) -> Tick:
        """Report every tone in the band, as the paper does. Only the status shows any doubt."""
        ranked = self._strongest(verdicts, now)[: self._settings.tones]
        tones = self._tones([(verdict.candidate, known) for verdict, known in ranked], now)
        sure = sum(verdict.outcome is Outcome.CONFIRMED for verdict, _ in ranked)
        status = Status.LOCKED if sure == self._settings.tones else Status.PARTIAL
        status = status if sure else _status_without_tones(full)
        return self._issue(assemble(time, status, tones, offset), verdicts)

    def _issue(self, estimate: Estimate, verdicts: Sequence[Verdict], left_out: int = 0) -> Tick:
        """Return the tick. If the status has changed, note that, and why any tone was lost."""
        last, self._last = self._last, estimate
        if estimate.status is not last.status:
            held_hz = [last.shaft_hz] if last.shaft_hz else last.frequency_hz.tolist()
            fates = (self._why_lost(hz, verdicts) for hz in held_hz if last.locked)
            self._journal.note(" ".join([f"Now {estimate.status}.", *filter(None, fates)]))
        strongest_hz = self._strongest_tone.choose(estimate)
        if self._strongest_tone.id in self._vague:
            strongest_hz = None
        return Tick(estimate, strongest_hz, left_out=left_out, is_vague=bool(self._vague))

    def _why_lost(self, hz: float, verdicts: Sequence[Verdict]) -> str | None:
        """Say why the tone at this frequency is no longer reported. Return None if it still is."""
        bin_hz = 1 / self._settings.horizon
        for verdict in sorted(verdicts, key=lambda v: abs(v.candidate.tone.frequency_hz - hz)):
            candidate, outcome = verdict
            if (
                abs(candidate.tone.frequency_hz - hz)
                > bin_hz + SAME_TONE_SIGMAS * candidate.tone.sigma_hz
            ):
                continue
            if outcome is not Outcome.CONFIRMED:
                return f"{hz:.5g} Hz: {verdict.reason}."
            if not self._is_in_band(candidate):
                return f"{hz:.5g} Hz: it has left the band."
            if not self._loud_tones(candidate, None):
                return f"{hz:.5g} Hz: it is below min_amplitude."
            return None
        return f"{hz:.5g} Hz: nothing stands clear of the noise there any more."

    def _strongest(
        self, verdicts: Sequence[Verdict], now: float
    ) -> list[tuple[Verdict, int | None]]:
        """Return the verdicts in the band, the strongest first, each with its id if it has one."""
        verdicts = [verdict for verdict in verdicts if self._is_in_band(verdict.candidate)]
        ids = self._identities.recognise([verdict.candidate for verdict in verdicts], now)

        def strength(pair: tuple[Verdict, int | None]) -> float:
            verdict, known = pair
            gain = self._settings.gain(verdict.candidate.tone.frequency_hz)
            incumbent = known in self._identities.reported
            return verdict.candidate.strength * gain * (STRENGTH_HYSTERESIS if incumbent else 1)

        pairs = list(zip(verdicts, ids, strict=True))
        if self._settings.min_amplitude:
            pairs = [(v, known) for v, known in pairs if self._loud_tones(v.candidate, known)]
        return sorted(pairs, key=strength, reverse=True)

    def _is_in_band(self, candidate: Candidate) -> bool:
        hz, sigma = candidate.tone.frequency_hz, candidate.tone.sigma_hz
        margin = (
            0
            if candidate.broad
            else min(SAME_TONE_SIGMAS * sigma + 1e-9 * hz, BAND_EDGE_TOLERANCE * hz)
        )
        return self._settings.min_hz - margin <= hz <= self._settings.max_hz + margin

    def _tones(self, chosen: list[tuple[Candidate, int | None]], now: float) -> list[Tone]:
        pairs = zip(chosen, self._identities.enter(chosen, now), strict=True)
        tones = [(tone, c) for (c, _), known in pairs for tone in self._loud_tones(c, known)]
        self._reported = {tone.id for tone, _ in tones}
        # A broad peak's sigma is its width, which does not make its centre doubtful.
        self._vague = {
            tone.id
            for tone, candidate in tones
            if not candidate.broad and tone.sigma_hz > MAX_PLAIN_SIGMA_SHARE * tone.frequency_hz
        }
        return [tone for tone, _ in tones]

    def _loud_tones(self, candidate: Candidate, known: int | None) -> list[Tone]:
        """Return a candidate's tones as they are reported, except those below min_amplitude."""
        settings = self._settings
        tones = []
        hz = min(max(candidate.tone.frequency_hz, settings.min_hz), settings.max_hz)
        for tone in candidate.tones:
            _, sigma, amplitude, phase, _, drift, damping, order = integrated(
                tone, settings.integrate
            )
            number = self._order_ids[order] if order else -1 if known is None else known
            tone_hz = hz * (order or 1)
            amplitude /= self._conditioner.gain(tone_hz)
            least = (settings.min_amplitude or 0) * (
                AMPLITUDE_HYSTERESIS if number in self._reported else 1
            )
            if not amplitude < least:
                tones.append(Tone(tone_hz, sigma, amplitude, phase, number, drift, damping, order))
        return tones


def _status_without_tones(full: bool) -> Status:
    return Status.NO_SIGNAL if full else Status.WARMING_UP

"""Offers that follow from the tones of a finished analysis."""

from msfreq_ros.analysis.advice.harmonics import offer_followers, offer_orders
from msfreq_ros.analysis.advice.offer import Offer
from msfreq_ros.analysis.advice.ringing import PREVIEW_SAMPLES, preview_ringing
from msfreq_ros.analysis.replay import Analysis, timed_blocks
from msfreq_ros.analysis.survey.derive import first_samples
from msfreq_ros.core.settings import MAX_COUNTED_TONES, MAX_TONES
from msfreq_ros.pipeline.settings import NodeSettings
from msfreq_ros.recordings.recording import Recording


def offer_method(recording: Recording, source: NodeSettings, analysis: Analysis) -> Offer | None:
    """Offer the method for ring-downs, or the one for a shaft, unless either is in use."""
    if analysis.settings.orders or analysis.holds_modes:
        return None
    tones = analysis.tones
    return (
        offer_followers(tones) or offer_ringdown(recording, source, analysis) or offer_orders(tones)
    )


def offer_ringdown(recording: Recording, source: NodeSettings, analysis: Analysis) -> Offer | None:
    if analysis.settings.orders or analysis.holds_modes:
        return None
    blocks = timed_blocks(recording, source, wrap=analysis.settings.turn)
    ringing = preview_ringing(*first_samples(blocks, PREVIEW_SAMPLES))
    return ringing.offer if ringing else None


def offer_more_tones(analysis: Analysis) -> Offer | None:
    settings = analysis.settings
    if settings.orders or not analysis.has_more_tones:
        return None
    found = f"The band holds more tones than the {settings.tones or MAX_COUNTED_TONES} listed."
    if settings.tones == MAX_TONES:
        return Offer(f"{found} To see them, narrow the band.", {})
    return Offer(f"{found} To see them, ask for more", {"tones": MAX_TONES})

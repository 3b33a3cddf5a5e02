"""Reduce a replay's ticks to the tones that matter, with hindsight."""

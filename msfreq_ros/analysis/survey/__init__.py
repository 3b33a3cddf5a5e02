"""Derive a band and a window from a recording's spectrograms."""

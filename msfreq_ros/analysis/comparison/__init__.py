"""Measure what has changed from one run of a machine to another, or refuse to."""

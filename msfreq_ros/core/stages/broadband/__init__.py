"""Broad peaks, which are no sinusoids: a sea, a resonance, or a cluster of motors."""

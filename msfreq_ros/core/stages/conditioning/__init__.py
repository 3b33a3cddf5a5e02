"""Samples in, clean runs out: rejects, the sample rate, spikes and decimation."""

"""Verify candidate tones, choose those to report, and give each its id."""

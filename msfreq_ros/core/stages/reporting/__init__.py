"""Candidates in, an Estimate out. Every method leaves through here."""

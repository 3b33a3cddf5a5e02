"""Faint tones, whose evidence adds up along their courses."""

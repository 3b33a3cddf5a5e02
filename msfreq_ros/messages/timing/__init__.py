"""Time every sample. Stamps are believed unless they cannot be true, or the signal objects."""

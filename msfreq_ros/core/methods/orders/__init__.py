"""A machine's tones as multiples of one shaft's rate."""

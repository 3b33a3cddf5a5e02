"""The default method: tracks for the known tones, and a search for new ones."""

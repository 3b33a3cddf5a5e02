"""Follow the known tones from sample to sample, with banks of Kalman filters."""

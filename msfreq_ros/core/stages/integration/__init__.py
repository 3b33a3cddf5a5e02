"""Estimate the integral of a rate or an acceleration, without integrating the sensor's drift."""

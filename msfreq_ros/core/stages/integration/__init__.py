"""From a rate or an acceleration to its integral, without integrating the sensor's drift."""

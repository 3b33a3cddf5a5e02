"""Clean the samples: reject faults and spikes, measure the sample rate, and decimate."""

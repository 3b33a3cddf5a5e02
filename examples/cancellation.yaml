/**:
  ros__parameters:
    min_hz: 5.0
    max_hz: 60.0
    window_s: 0.75
    tones: 2
    rate_hz: 20.0

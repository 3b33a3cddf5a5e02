/**:
  ros__parameters:
    orders: [1.0, 2.3]
    min_hz: 8.0
    max_hz: 20.0
    window_s: 0.75
    rate_hz: 20.0

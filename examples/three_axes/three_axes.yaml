# One file for three nodes. Later sections override earlier ones.
/**:
  ros__parameters:
    min_hz: 2.0
    max_hz: 40.0
    window_s: 1.5
/**/msfreq_x:
  ros__parameters:
    field: linear_acceleration.x
/**/msfreq_y:
  ros__parameters:
    field: linear_acceleration.y
/**/msfreq_z:
  ros__parameters:
    field: linear_acceleration.z
    tones: 1

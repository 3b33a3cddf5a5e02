"""The estimator: NumPy and SciPy only; no ROS, no files, no clock."""

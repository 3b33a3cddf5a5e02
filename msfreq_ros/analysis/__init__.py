"""Run the estimator over a recording, and sum up what it found."""

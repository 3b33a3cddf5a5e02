"""Arrays, solvers and transforms. They decide nothing about tones."""

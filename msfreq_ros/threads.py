"""Keep linear algebra on one core."""

import os


def limit_blas_threads() -> None:
    """Call this before NumPy is imported. Our matrices are too small to gain from more threads."""
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")

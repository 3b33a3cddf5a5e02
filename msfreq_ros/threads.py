"""Keep linear algebra on one core."""

import os


def limit_blas_threads() -> None:
    """Call before importing NumPy. Our matrices are small: more threads would only spin."""
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")

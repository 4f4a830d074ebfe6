"""Settings for a process that the program has to itself."""

from __future__ import annotations

import atexit
import gc
import os

# New objects between collections, and collections between those that also search the survivors. At Python's
# own 700 and 10, the libraries are searched again and again.
_THRESHOLDS = 50_000, 30
# The matrices have a few dozen rows. Sharing them among threads makes a replay take twice as long.
_LINEAR_ALGEBRA_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def collect_seldom() -> None:
    """Spare about a second of a scan, most of it while the libraries load and at the exit."""
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)


def compute_on_one_thread() -> None:
    """For libraries that are yet to load, here and in child processes, unless the user has said otherwise."""
    for variable in _LINEAR_ALGEBRA_THREADS:
        os.environ.setdefault(variable, "1")

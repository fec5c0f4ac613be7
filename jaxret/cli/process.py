"""Settings for a process that runs one command and ends. They must be made before JAX and xarray are imported."""

import atexit
import gc
import os


def set_up() -> None:
    """Spare the process the work that only a long-lived one needs."""
    # JAX keeps only slow compilations by default, and a command makes many quick ones.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # Noting where in the source each operation came from takes part of the time of tracing.
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")
    atexit.register(gc.freeze)  # the system frees the memory faster than the collector

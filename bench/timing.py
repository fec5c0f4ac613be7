"""How the benchmarks measure: processor seconds after a first call, so that compilation and core count drop out."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

Result = TypeVar("Result")


def clock() -> float:
    """Processor seconds on a CPU. A GPU's work shows only in the wall time."""
    return time.process_time() if jax.default_backend() == "cpu" else time.perf_counter()


def seconds(function: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The least time of a few calls after a first one, and the result."""
    result, times = jax.block_until_ready(function()), []
    for _ in range(repeats):
        start = clock()
        jax.block_until_ready(function())
        times.append(clock() - start)
    return min(times), result


def seconds_per_scene(function: Callable[..., Any], scenes: Sequence[np.ndarray], chunk: int) -> tuple[float, Any]:
    """Time a function of one scene over a batch, `chunk` scenes at a time on a CPU and all at once on a GPU."""
    count = len(scenes[0])
    size = chunk if jax.default_backend() == "cpu" else count
    mapped = jax.jit(lambda batch: jax.lax.map(lambda scene: function(*scene), batch, batch_size=size))
    total, result = seconds(lambda: mapped(scenes))
    return total / count, result

"""How the benchmarks measure: processor seconds after a first call, so that compilation and core count drop out."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

Result = TypeVar("Result")

# Commands start from this small process, since a child begins with its parent's peak memory.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


class Cost(NamedTuple):
    wall_s: float
    processor_s: float
    peak_gb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s and {self.peak_gb:.2f} GB"


def command_cost(folder: str, *arguments: str) -> Cost:
    """Run a jaxret command in a folder, which also holds its compilations: the first run there has none."""
    environment = os.environ | dict.fromkeys(("JAXRET_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), f"{folder}/cache")
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "jaxret", *arguments]
    wall_s, processor_s, peak = map(float, subprocess.check_output(command, cwd=folder, env=environment).split())
    return Cost(wall_s, processor_s, peak / 2 ** (30 if sys.platform == "darwin" else 20))


def marginal_seconds(few: Cost, many: Cost, more_rows: int) -> float:
    """What each further row costs, start-up aside."""
    field = "processor_s" if jax.default_backend() == "cpu" else "wall_s"
    return (getattr(many, field) - getattr(few, field)) / more_rows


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

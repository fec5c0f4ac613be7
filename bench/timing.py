"""How the benchmarks measure: processor seconds after a first call, so that compilation and core count drop out."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax

Result = TypeVar("Result")

_SHORTEST_TRIAL_S = 0.2  # the system adds other threads' time to the clock only every few milliseconds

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


def keep_to_one_core() -> None:
    """Call before JAX computes. A peer gets one thread, and on more cores XLA's idle threads would count as work."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def clock() -> float:
    """Processor seconds on a CPU. A GPU's work shows only in the wall time."""
    return time.process_time() if jax.default_backend() == "cpu" else time.perf_counter()


def seconds(function: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The least time of a few trials after a first call, and the result."""
    result, times = jax.block_until_ready(function()), []
    for _ in range(repeats):
        start, calls = clock(), 0
        while not calls or clock() - start < _SHORTEST_TRIAL_S:
            jax.block_until_ready(function())
            calls += 1
        times.append((clock() - start) / calls)
    return min(times), result


class Timing(NamedTuple):
    """What a function of one scene costs."""

    per_scene_s: float
    compile_s: float
    """Processor seconds to trace and compile it."""
    result: Any

    def __str__(self) -> str:
        return f"{duration(self.per_scene_s)} (compiled in {self.compile_s:.1f} s)"


def duration(time_s: float) -> str:
    scale, unit = (1e6, "us") if time_s < 1e-3 else (1e3, "ms") if time_s < 1 else (1, "s")
    return f"{time_s * scale:.3g} {unit}"


def time_scenes(function: Callable[..., Any], scenes: Sequence[Any], chunk: int) -> Timing:
    """Time a function of one scene over a batch, `chunk` scenes at a time on a CPU and all at once on a GPU."""
    count = len(jax.tree.leaves(scenes)[0])
    size = chunk if jax.default_backend() == "cpu" else count
    mapped = jax.jit(lambda batch: jax.lax.map(lambda scene: function(*scene), batch, batch_size=size))
    start = time.process_time()
    compiled = mapped.lower(scenes).compile()
    compile_s = time.process_time() - start
    total, result = seconds(lambda: compiled(scenes))
    return Timing(total / count, compile_s, result)


def gradient_cost(function: Callable[..., Any], scenes: Sequence[Any], chunk: int, value: Timing) -> str:
    """A phrase on the reverse derivative of a function's first number in all its arguments, beside its `value`."""
    gradient = jax.value_and_grad(lambda *scene: function(*scene).ravel()[0], argnums=tuple(range(len(scenes))))
    return with_gradient(time_scenes(gradient, scenes, chunk), value)


def with_gradient(timing: Timing, value: Timing) -> str:
    return f"with its gradient {timing}, {timing.per_scene_s / value.per_scene_s:.1f} times the value"

"""Work too large or too varied for one compiled program, such as the tiles of a scene."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxret.batch.chunk_log import ChunkLog
from jaxret.batch.program import widened
from jaxret.batch.progress import progress_bar
from jaxret.batch.start import start_workers
from jaxret.settings.execution import Execution


def map_tasks(
    function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], *, execution: Execution | None = None
) -> list[Any]:
    """Apply a plain Python function to every task, on several threads or on a cluster.

    Args:
        function: Takes `shared` and one task, and may call its own jitted code. It runs with the precision and the
            default device that `execution` asks for.
        shared: Anything that all tasks use.
        tasks: The tasks, which may differ in size and kind.
        execution: Where and how to compute. The default is this machine, in double precision.

    Returns:
        The result of each task, in order, with NumPy arrays in place of JAX's.
    """
    execution = execution or Execution()
    load = partial(_PlainJob, function, shared, execution.precision == "double")
    with start_workers(load, execution) as workers, progress_bar(len(tasks), execution.progress) as advance:
        log = ChunkLog(execution, (function, shared, list(tasks)))
        results = dict(log.recover())
        advance(len(results))
        waiting = [index for index in reversed(range(len(tasks))) if index not in results]
        running: dict[Future, int] = {}
        while waiting or running:
            while waiting and len(running) < 2 * workers.count:
                index = waiting.pop()
                running[workers.submit(tasks[index])] = index
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index = running.pop(future)
                results[index], _ = future.result()
                log.append(index, results[index])
                advance(1)
    return [jax.tree.map(widened, results[index]) for index in range(len(tasks))]


@dataclass
class _PlainJob:
    function: Callable[[Any, Any], Any]
    shared: Any
    double: bool
    device: jax.Device

    def prepare(self) -> None:
        """The function compiles what it needs as it runs."""

    def __call__(self, task: Any) -> Any:
        with jax.enable_x64(self.double), jax.default_device(self.device), jax.default_matmul_precision("highest"):
            result = self.function(self.shared, task)
        return jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf, result)

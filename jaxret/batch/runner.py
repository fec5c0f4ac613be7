"""Apply a function of one observation to a whole record."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any
from uuid import uuid4

import jax
import numpy as np

from jaxret.batch.chunk_log import ChunkLog
from jaxret.batch.program import Leaves, Loaded, Program, widened, working_dtype
from jaxret.batch.progress import progress_bar
from jaxret.batch.start import start_workers
from jaxret.batch.workers import Workers, has_spare_core, local_devices
from jaxret.errors import InputError
from jaxret.settings.execution import Execution

MAX_OBSERVATIONS = 100_000_000
_TASK_S = 0.25  # long enough to hide the dispatch, short enough to lose little and end evenly
_GPU_WIDENING = 64
_AHEAD = ThreadPoolExecutor(2, thread_name_prefix="jaxret-compile")


def map_observations(
    function: Callable[[Any, Any], Any],
    shared: Any,
    observations: Any,
    *,
    chunk: int = 32,
    execution: Execution | None = None,
) -> Any:
    """Apply a function of one observation to every observation of a record.

    Args:
        function: Takes `shared` and one observation, and returns a pytree of arrays. It must be pure and hashable,
            like a plain function or a frozen dataclass.
        shared: A pytree of arrays that all observations use, such as tables.
        observations: A pytree of arrays whose first axis is the observation. That axis may be empty.
        chunk: How many observations go through `jax.vmap` together: as many as fit a processor's cache, or 1 for
            something large.
        execution: Where and how to compute. The default is this machine, in double precision.

    Returns:
        The function's pytree as NumPy arrays, with the observation as their first axis. Floats are float64 in either
        precision.
    """
    execution = execution or Execution()
    program, shared_leaves, rows = _program(function, shared, observations, chunk, execution)
    length = len(rows[0])
    load = partial(Loaded, program, shared_leaves)
    with start_workers(load, execution) as workers, progress_bar(length, execution.progress) as advance:
        outputs, code = workers.prepare()
        shapes, structure = jax.tree.flatten(outputs)
        results = [np.empty((length, *shape.shape), shape.dtype) for shape in shapes]
        done = np.zeros(length, bool)
        log = ChunkLog(execution, (function, program.structure, repr(shapes), shared_leaves, rows), code or uuid4().hex)

        def keep(start: int, leaves: Leaves) -> None:
            span = slice(start, start + len(leaves[0]))
            for result, leaf in zip(results, leaves, strict=True):
                result[span] = leaf
            done[span] = True
            advance(len(leaves[0]))

        for start, leaves in log.recover():
            keep(start, leaves)
        for start, leaves in _computed(workers, program, rows, _gaps(done)):
            keep(start, leaves)
            log.append(start, leaves)
    return jax.tree.unflatten(structure, map(widened, results))


def compile_ahead(
    function: Callable[[Any, Any], Any], shared: Any, observations: Any, *, chunk: int = 32, execution: Execution
) -> None:
    """Begin to compile on a spare core what `map_observations` will need for the same arguments, and return at once.

    Only the shapes of `shared` and `observations` matter, so zeros may stand for values that are not yet known.
    """
    if execution.scheduler is None and has_spare_core(execution):
        program, *_ = _program(function, shared, observations, chunk, execution)
        _AHEAD.submit(program.compile, local_devices(execution.device)[0])  # a fault shows when the program is needed


def _program(
    function: Callable[[Any, Any], Any], shared: Any, observations: Any, chunk: int, execution: Execution
) -> tuple[Program, Leaves, Leaves]:
    shared_leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(shared)]
    rows = [np.asarray(leaf) for leaf in jax.tree.leaves(observations)]
    length = _common_length(rows)
    double = execution.precision == "double"
    program = Program(
        function,
        jax.tree.structure((shared, observations)),
        tuple((leaf.shape, working_dtype(leaf.dtype, double)) for leaf in shared_leaves),
        tuple((leaf.shape[1:], working_dtype(leaf.dtype, double)) for leaf in rows),
        _chunk_for_device(chunk, length, execution),
        double,
        execution.quick_compile,
    )
    return program, shared_leaves, rows


def _computed(workers: Workers, program: Program, rows: Leaves, gaps: list[range]) -> Iterator[tuple[int, Leaves]]:
    """Hand out the missing rows in tasks of whole chunks, sized by how long the last task took."""
    running: dict[Future, range] = {}
    chunks_a_task, rows_left = 1, sum(map(len, gaps))
    while gaps or running:
        while gaps and len(running) < 2 * workers.count:
            fair_share = math.ceil(rows_left / (2 * workers.count * program.chunk))
            size = program.chunk * min(chunks_a_task, fair_share, program.capacity)
            task, rest = gaps[0][:size], gaps[0][size:]
            gaps[:1] = [rest] if rest else []
            rows_left -= len(task)
            running[workers.submit([leaf[task.start : task.stop] for leaf in rows])] = task
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            outputs, seconds = future.result()
            yield task.start, jax.tree.leaves(outputs)
            chunks_a_task = max(1, int(_TASK_S * len(task) / program.chunk / max(seconds, 1e-6)))


def _gaps(done: np.ndarray) -> list[range]:
    edges = np.flatnonzero(np.diff(done, prepend=True, append=True))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2)]


def _common_length(rows: Leaves) -> int:
    lengths = {leaf.shape[:1] for leaf in rows}
    if len(lengths) != 1 or () in lengths:
        raise ValueError(f"observations must share their first axis; their shapes are {[leaf.shape for leaf in rows]}")
    if len(rows[0]) > MAX_OBSERVATIONS:
        raise InputError(f"{len(rows[0]):,} observations are more than the {MAX_OBSERVATIONS:,} of one run; split them")
    return len(rows[0])


def _chunk_for_device(chunk: int, length: int, execution: Execution) -> int:
    """A GPU needs wide chunks to fill it; a power of two keeps the number of compilations small."""
    if chunk < 1:
        raise ValueError(f"chunk must be at least 1, not {chunk}")
    platform = execution.device if execution.scheduler is not None else local_devices(execution.device)[0].platform
    if platform in (None, "cpu") or chunk == 1:
        return chunk
    return chunk * min(_GPU_WIDENING, 2 ** math.ceil(math.log2(max(1, length / chunk))))

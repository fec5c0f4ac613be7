"""One compiled program that applies a per-observation function to up to a block of chunks."""

import math
import threading
import types
import weakref
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxret.batch import cache, xla
from jaxret.batch.fingerprint import fingerprint

Leaves = list[np.ndarray]
Shape = tuple[tuple[int, ...], str]

_BLOCK_BYTES = 2**19
_BLOCK_CHUNKS = 64
_PROGRAMS_IN_MEMORY = 64

_slots_lock = threading.Lock()
_device_copies: dict[tuple[int, str, jax.Device], jax.Array] = {}


@dataclass(frozen=True)
class Program:
    """All that decides the compiled code. The length of the record is not part of it."""

    function: Callable[[Any, Any], Any]
    structure: Any  # of the pair (shared, observation)
    shared: tuple[Shape, ...]
    observation: tuple[Shape, ...]
    chunk: int
    double: bool
    quick_compile: bool = False

    @property
    def capacity(self) -> int:
        """The most chunks that one call takes."""
        row_bytes = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in self.observation)
        return max(1, min(_BLOCK_CHUNKS, _BLOCK_BYTES // max(1, row_bytes * self.chunk)))

    def trace(self, device: jax.Device | None = None) -> Any:
        """The traced program, ready to lower for any platform."""
        sharding = jax.sharding.make_single_device_sharding(device) if device else None
        shared = [jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape, dtype in self.shared]
        block = [
            jax.ShapeDtypeStruct((self.capacity, self.chunk, *shape), dtype, sharding=sharding)
            for shape, dtype in self.observation
        ]
        # The partial is a new function, so JAX hands back no earlier executable, whose origin the cache cannot tell.
        # With unused arguments dropped, functions of two different columns would have the same lowered text.
        # GPUs would otherwise multiply single-precision matrices with 10-bit mantissas.
        with jax.enable_x64(self.double), jax.default_matmul_precision("highest"):
            return jax.jit(partial(self._run_block), keep_unused=True).trace(
                shared, block, jax.ShapeDtypeStruct((), np.int32, sharding=sharding)
            )

    def _run_block(self, shared: Any, block: Any, count: jax.Array) -> Any:
        """The first `count` chunks of a block. A loop of run-time length spares short inputs the padding."""

        @jax.jit  # so that finding the shapes and the loop share one trace
        def run_chunk(shared: Any, chunk: Any) -> Any:
            return jax.vmap(lambda row: self.function(*jax.tree.unflatten(self.structure, [*shared, *row])))(chunk)

        def step(index: jax.Array, outputs: Any) -> Any:
            values = run_chunk(shared, [jax.lax.dynamic_index_in_dim(leaf, index, keepdims=False) for leaf in block])
            return jax.tree.map(lambda x, y: jax.lax.dynamic_update_index_in_dim(x, y, index, 0), outputs, values)

        shapes = run_chunk.eval_shape(shared, [leaf[0] for leaf in block])
        empty = jax.tree.map(lambda shape: jnp.zeros((self.capacity, *shape.shape), shape.dtype), shapes)
        return jax.lax.fori_loop(np.int32(0), count, step, empty)

    def compile(self, device: jax.Device) -> cache.Compiled:
        """The executable from memory, from disk or from the compiler."""
        content = fingerprint(self)
        with _slots_lock:
            slot = _slot(self, content.digest, device)
        with slot.lock, jax.enable_x64(self.double):  # threads that want the same program wait for one compilation
            if slot.compiled is None:
                options = xla.options_for(device, self.function, self.quick_compile)
                slot.compiled = cache.compiled(content, device, options, lambda: self.trace(device))
            return slot.compiled


@lru_cache(_PROGRAMS_IN_MEMORY)
def _slot(program: Program, digest: str, device: jax.Device) -> types.SimpleNamespace:
    """The digest tells a function from the same one after a change to a table that it refers to."""
    return types.SimpleNamespace(lock=threading.Lock(), compiled=None)


@dataclass
class Loaded:
    """A program with its tables on one device. Several threads may call it at once."""

    program: Program
    shared: Leaves
    device: jax.Device
    _ready: Any = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def prepare(self) -> tuple[Any, str | None]:
        """Compile, and return the shapes of one observation's results and the digest of the compiled code."""
        with self._lock, jax.enable_x64(self.program.double):
            if self._ready is None:
                pairs = zip(self.shared, self.program.shared, strict=True)
                tables = [_on_device(leaf, dtype, self.device) for leaf, (_, dtype) in pairs]
                self._ready = self.program.compile(self.device), tables
        executable, structure, code = self._ready[0]
        shapes = [jax.ShapeDtypeStruct(info.shape[2:], info.dtype) for info in jax.tree.leaves(executable.out_info)]
        return jax.tree.unflatten(structure, shapes), code

    def __call__(self, rows: Leaves) -> Any:
        """The results for these observations, as a pytree of NumPy arrays."""
        (executable, structure, _), shared = self._ready
        length, chunk, capacity = len(rows[0]), self.program.chunk, self.program.capacity
        # The padding is a real row again, since zeros might not converge.
        padded = slice(None) if length == capacity * chunk else np.minimum(np.arange(capacity * chunk), length - 1)
        block = [
            leaf[padded].astype(dtype, copy=False).reshape(capacity, chunk, *shape)
            for leaf, (shape, dtype) in zip(rows, self.program.observation, strict=True)
        ]
        with jax.enable_x64(self.program.double):
            outputs = jax.tree.leaves(executable(shared, block, np.int32(math.ceil(length / chunk))))
        return structure.unflatten(np.asarray(x).reshape(capacity * chunk, *x.shape[2:])[:length] for x in outputs)


def _on_device(array: np.ndarray, dtype: str, device: jax.Device) -> jax.Array:
    """A read-only table is copied once while it lives, not at every call."""
    key = id(array), dtype, device
    if (copy := _device_copies.get(key)) is None:
        copy = jax.device_put(array.astype(dtype, copy=False), device)
        base = array.base if isinstance(array.base, np.ndarray) else array
        is_view = device.platform == "cpu" and copy.unsafe_buffer_pointer() == array.ctypes.data
        if not (array.flags.writeable or base.flags.writeable or is_view):  # a view would keep the array alive
            _device_copies[key] = copy
            weakref.finalize(array, _device_copies.pop, key, None)
    return copy


def working_dtype(dtype: np.dtype, double: bool) -> str:
    """The dtype that an input has inside the program."""
    if dtype.kind not in "biufc":
        raise TypeError(f"map_observations takes arrays of numbers, not of {dtype}")
    if dtype.kind in "fc":
        return f"{dtype.kind}{(8 if double else 4) * (2 if dtype.kind == 'c' else 1)}"
    return f"{dtype.kind}{dtype.itemsize if double else min(dtype.itemsize, 4)}"


def widened(leaf: Any) -> Any:
    """Results are float64 whatever precision computed them."""
    is_float = isinstance(leaf, np.ndarray) and leaf.dtype.kind == "f"
    return leaf.astype(np.float64, copy=False) if is_float else leaf

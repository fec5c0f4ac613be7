"""Settings of the compiler. Each only saves time, so one that this release of XLA does not know is left out."""

import functools
from typing import Any

import jax
import numpy as np

# Each core gets chunks of its own, so XLA should not spread one chunk's small operations over several.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}
# XLA's older way to write a kernel, which JAX 0.10 still has. It compiles derivatives, with their many small kernels,
# in much less time. Its code is nearly as fast, but for look-ups in the kernel tables, which take ten times as long.
LEAN_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
# For a chunk of many small problems. XLA's library for their sums is slower than a loop.
SMALL_SUMS_OPTIONS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
# A long run of them gains from a processor's 512-bit vectors, of which XLA would fill half. A short one gains more
# from a quicker compilation than from the last optimisations.
LONG_RUN_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
SHORT_RUN_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_disable_hlo_passes": f"{CPU_OPTIONS['xla_disable_hlo_passes']},while-loop-invariant-code-motion",
}


def options_for(device: jax.Device, function: Any, quick: bool) -> dict[str, Any]:
    """A function asks for XLA's older kernels, as suits a short run, with the attribute `newest_kernels = False`.

    One whose sums and products are all small has `small_sums = True`.
    """
    if device.platform != "cpu":
        return {}
    if quick:
        return CPU_OPTIONS | LEAN_CPU_OPTIONS | {"xla_backend_optimization_level": 0}
    is_short = not getattr(function, "newest_kernels", True)
    options = CPU_OPTIONS | (LEAN_CPU_OPTIONS if is_short else {})
    if getattr(function, "small_sums", False):
        options |= SMALL_SUMS_OPTIONS | (SHORT_RUN_OPTIONS if is_short else LONG_RUN_OPTIONS)
    return options


def compile(lowered: Any, options: dict[str, Any]) -> Any:
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError:  # an unknown option is refused before any work is done
        known = {name: value for name, value in options.items() if is_known(name, value)}
        if known == options:
            raise
        return lowered.compile(known)


@functools.cache
def is_known(name: str, value: Any) -> bool:
    on_cpu = jax.sharding.make_single_device_sharding(jax.local_devices(backend="cpu")[0])
    try:
        jax.jit(lambda x: x).lower(jax.ShapeDtypeStruct((), np.int32, sharding=on_cpu)).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True

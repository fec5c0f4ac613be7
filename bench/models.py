"""What a retrieval's forward model costs by itself, and with its gradient in all its inputs."""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxret.batch import Execution, map_observations

from .timing import Timing, seconds, with_gradient

_ONE_CORE = Execution(cores=1, progress=False)


def model_cost(model: Callable[[Any, Any], Any], shared: Any, observation: Any, chunk: int, chunks: int = 16) -> str:
    """A line on `model(shared, observation)`, run on copies of the observation as a command would run it."""
    count = chunk * chunks
    copies = jax.tree.map(lambda x: np.broadcast_to(x, (count, *np.shape(x))), observation)

    def total(shared: Any, observation: Any) -> jax.Array:
        return jnp.stack([jnp.sum(x) for x in jax.tree.leaves(model(shared, observation))]).sum()

    def gradient(shared: Any, observation: Any) -> list[jax.Array]:
        both = jax.value_and_grad(total, argnums=1, allow_int=True)(shared, observation)
        return [x for x in jax.tree.leaves(both) if jnp.issubdtype(x.dtype, jnp.floating)]

    def timing(function: Callable[[Any, Any], Any]) -> Timing:
        def run(observations: Any = copies) -> Any:
            return map_observations(function, shared, observations, chunk=chunk, execution=_ONE_CORE)

        start = time.process_time()
        run()
        first_s = time.process_time() - start
        one_chunk = jax.tree.map(lambda x: x[:chunk], copies)  # its time holds that of starting a run
        (all_s, result), (one_s, _) = seconds(run), seconds(lambda: run(one_chunk))
        return Timing((all_s - one_s) / (count - chunk), first_s - all_s, result)

    value = timing(total)
    return f"its forward model alone: {value}; {with_gradient(timing(gradient), value)}"

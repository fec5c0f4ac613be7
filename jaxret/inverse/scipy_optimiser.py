"""SciPy's `least_squares` as an optimiser that runs under `jit` and `vmap`.

Calling JAX from inside a host callback can deadlock. So the model stays in a JAX loop, and the callback only asks
SciPy where to look next: it replays SciPy from the start on the evaluations so far, until SciPy wants a new one.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.inverse.objective import DenseJacobian, Fit, Objective, zeros_like_output

_GO_ON, _CONVERGED, _FAILED = range(3)


class _Evaluations(NamedTuple):
    x: Array
    residuals: Array
    jacobian: Array


class _NewPoint(Exception):
    """SciPy asked for a point that has not been evaluated."""


@dataclass(frozen=True)
class Scipy:
    """`scipy.optimize.least_squares`, called on the host. It needs a `DenseJacobian`.

    Attributes:
        method: "trf" or "dogbox".
        max_iterations: the most evaluations of the residuals and their Jacobian.
        ftol: SciPy's tolerance for the relative change of the sum of squares.
        xtol: its tolerance for the relative change of x.
        gtol: its tolerance for the gradient.
    """

    method: str = "trf"
    max_iterations: int = 60
    ftol: float = 1e-5
    xtol: float = 1e-6
    gtol: float = 1e-6

    def __call__(self, objective: Objective, start: Array) -> Fit:
        jacobian = zeros_like_output(objective.jacobian, start)
        if not isinstance(jacobian, DenseJacobian):
            raise TypeError("the Scipy optimiser needs a dense Jacobian; use LevenbergMarquardt or Optax here")
        shapes = (start.shape, jacobian.matrix.shape[:1], jacobian.matrix.shape)
        empty = _Evaluations(*(jnp.full((self.max_iterations, *shape), jnp.nan, start.dtype) for shape in shapes))

        def ask(known: _Evaluations) -> tuple[Array, Array]:
            # As raw bytes: the callback's thread may not share our precision setting, and would round to float32.
            as_bytes = partial(jax.lax.bitcast_convert_type, new_dtype=jnp.uint8)
            arguments = [as_bytes(array) for array in (start, objective.lower, objective.upper, *known)]
            answer = (jax.ShapeDtypeStruct(arguments[0].shape, jnp.uint8), jax.ShapeDtypeStruct((), jnp.int32))
            x, status = jax.pure_callback(self._replay, answer, *arguments, vmap_method="sequential")
            return jax.lax.bitcast_convert_type(x, start.dtype), status

        def evaluate(carry: tuple) -> tuple:
            known, count, x, _ = carry
            new = _Evaluations(x, objective.residuals(x), *jax.tree.leaves(objective.jacobian(x)))
            known = jax.tree.map(lambda column, value: column.at[count].set(value), known, new)
            return known, count + 1, *ask(known)

        known, count, _, status = jax.lax.while_loop(
            lambda carry: (carry[3] == _GO_ON) & (carry[1] < self.max_iterations),
            evaluate,
            (empty, jnp.zeros((), jnp.int32), *ask(empty)),
        )
        best = jnp.argmin(jnp.nan_to_num(jnp.sum(known.residuals**2, axis=1), nan=jnp.inf))
        return Fit(
            known.x[best], known.residuals[best], DenseJacobian(known.jacobian[best]), count, status == _CONVERGED
        )

    def _replay(self, *raw: Array) -> tuple[np.ndarray, np.int32]:
        from scipy.optimize import least_squares

        dtype = np.dtype(f"f{raw[0].shape[-1]}")
        start, lower, upper, points, residuals, jacobians = (np.array(array).view(dtype)[..., 0] for array in raw)

        def look_up(table: np.ndarray, x: np.ndarray) -> np.ndarray:
            matches = np.flatnonzero((points == x.astype(dtype)).all(axis=1))
            if not matches.size:
                raise _NewPoint(x)
            return table[matches[0]].astype(float)

        x = start
        try:
            result = least_squares(
                partial(look_up, residuals),
                start.astype(float),
                partial(look_up, jacobians),
                bounds=(lower, upper),
                method=self.method,
                ftol=self.ftol,
                xtol=self.xtol,
                gtol=self.gtol,
            )
            status = _CONVERGED if result.success else _FAILED
        except _NewPoint as request:
            x, status = request.args[0], _GO_ON
        except (ValueError, np.linalg.LinAlgError):  # SciPy's answer to values that are not finite
            status = _FAILED
        return x.astype(dtype)[:, None].view(np.uint8), np.int32(status)

    def __post_init__(self) -> None:
        if self.method not in ("trf", "dogbox"):
            raise ValueError(f"method must be 'trf' or 'dogbox', which respect bounds, not {self.method!r}")

"""Levenberg-Marquardt on a stack of pixels, stepped from Python.

Inside a traced loop, a costly model would be compiled anew for every size of stack, and would run on one core. Called
from here, a model that is compiled for one pixel serves every stack, and its pixels can be spread over the cores.
The steps themselves are NumPy, so no size of stack has anything to compile.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxret.inverse.levenberg_marquardt import LevenbergMarquardt
from jaxret.inverse.neighbours import Coupling
from jaxret.inverse.objective import Objective
from jaxret.inverse.tied_blocks import TiedBlocks, Ties

# From the x of some pixels and their numbers, to an array with a row for each.
PixelFunction = Callable[[np.ndarray, np.ndarray], np.ndarray]


class StackFit(NamedTuple):
    """Where the fit stopped. Each array has a row for each pixel; `residuals` and `blocks` are the pixel's own."""

    x: Any
    residuals: Any
    blocks: Any
    iterations: Any
    converged: Any


def fit_stepwise(
    residuals: PixelFunction,
    blocks: PixelFunction,
    coupling: Coupling,
    start: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    optimiser: Callable[[int], LevenbergMarquardt],
    alike: Sequence[np.ndarray] = (),
) -> StackFit:
    """Fit x (pixels, unknowns), given each pixel's own `residuals` and their Jacobian `blocks`.

    Each group of tied pixels is its own problem, with `optimiser(pixels in the group)`; the groups advance together.
    The steps are found in double precision, whatever that of the model: the normal equations need it.
    `alike` is as for `Ties.of`, and only saves time.
    """
    groups = [
        (members, Ties.of(coupling.among(members), members.size, [labels[members] for labels in alike]))
        for members in coupling.groups(len(start))
    ]
    states: dict[int, Any] = {}
    trial, everyone = np.clip(start, *bounds), np.arange(len(start))
    own, own_blocks = (np.array(function(trial, everyone), float) for function in (residuals, blocks))
    fit = StackFit(trial.copy(), own.copy(), own_blocks, np.zeros(len(start), int), np.zeros(len(start), bool))
    running = list(range(len(groups)))
    while True:
        for group in running:
            members, ties = groups[group]
            objective, stepper = _objective(own[members], own_blocks[members], ties, bounds), optimiser(members.size)
            state = states[group] if group in states else stepper.begin(objective, trial[members])
            with np.errstate(all="ignore"):  # both sides of each choice are computed
                states[group] = state = stepper.iterate(objective, state)
            trial[members], fit.x[members] = state.trial, state.best.x
            fit.residuals[members] = state.best.residuals[: own[members].size].reshape(members.size, -1)
            fit.iterations[members] = state.best.iterations
            # Where a large group runs out of steps, only the pixels that would still move have failed.
            pending = np.einsum("prx,px->pr", own_blocks[members], state.trial - state.best.x)
            fit.converged[members] = state.best.converged | (np.sum(pending**2, axis=1) < 0.1 * (members.size > 1))
        if not (running := [group for group in running if not states[group].stop]):
            return fit
        moving = np.concatenate([groups[group][0] for group in running])
        own[moving] = residuals(trial[moving], moving)
        improved = [groups[group][0] for group in running if _cost(own, trial, *groups[group]) < states[group].cost]
        if improved:  # a rejected step needs no Jacobian
            moved = np.concatenate(improved)
            own_blocks[moved] = blocks(trial[moved], moved)


def _cost(own: np.ndarray, x: np.ndarray, members: np.ndarray, ties: Ties) -> float:
    return np.sum(ties.stacked(own[members], x[members]) ** 2)


def _objective(own: np.ndarray, blocks: np.ndarray, ties: Ties, bounds: tuple[Any, Any]) -> Any:
    """An objective that holds for the one trial point at which the model has been evaluated."""
    parts: tuple[Any, ...] = lambda x: ties.stacked(own, x), lambda _: TiedBlocks(blocks, ties), *bounds
    return Objective(*parts)

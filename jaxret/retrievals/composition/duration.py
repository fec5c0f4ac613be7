"""A word on how long a large fit will take, before it starts."""

import sys
from collections.abc import Sequence

from jaxret.batch import Execution
from jaxret.batch.workers import usable_cores
from jaxret.inverse.tiles import Tile

# Of one core, for one pixel: twice what the smooth scene of `python -m bench polarimeter` takes, for more steps.
_SECONDS_PER_BAND = 0.02
_WORTH_SAYING_S = 60.0  # of one core


def announce_duration(tiles: Sequence[Tile], pixels: int, bands: int, execution: Execution) -> None:
    """Print a rough estimate to standard error, unless the job is small or `execution` wants no progress shown.

    Args:
        tiles: the parts of the scene. A pixel that two share is fitted twice.
        pixels: how many will be fitted.
        bands: how many wavelengths they have.
        execution: where the fit will run.
    """
    seconds = _SECONDS_PER_BAND * bands * sum(tile.members.size for tile in tiles)
    if not execution.progress or seconds < _WORTH_SAYING_S:
        return
    cores = 1 if execution.scheduler is not None else execution.cores or usable_cores()
    where = "one processor core" if cores == 1 else f"{cores} processor cores"
    print(
        f"Fitting {pixels:,} pixels in {bands} bands takes roughly {_in_words(seconds / cores)} on {where}. "
        "--box and --near cut a scene, and --resume continues after an interruption.",
        file=sys.stderr,
        flush=True,
    )


def _in_words(seconds: float) -> str:
    for unit, length in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return "a minute"

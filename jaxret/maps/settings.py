"""the settings of `jaxret grid`"""

from dataclasses import dataclass
from typing import Any

from jaxret.errors import InputError
from jaxret.settings.base import option
from jaxret.settings.command import CommandSettings


def _to_names(value: Any) -> tuple[str, ...]:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"give names such as ssa,aaod, not {value!r}")
    if statistics := [name for name in names if name.endswith(("_uncertainty", "_count", "_spread")) or name == "flag"]:
        raise ValueError(f"{statistics[0]} is not mapped by itself; each variable comes with its own statistics")
    return tuple(dict.fromkeys(name.strip() for name in names))


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Average satellite or composition results into maps.

    For each variable x, a cell holds its mean x, x_count, x_spread and x_uncertainty.
    """

    degrees: float = option(1.0, "the side of a cell in degrees, which must divide 180", between=(0.01, 180))
    by: str = option("season", "the period of each map", choices=("season", "month", "year", "all"))
    each_year: bool = option(False, "keep the seasons or months of different years apart, instead of pooling them")
    variables: tuple[str, ...] | None = option(
        None, "the variables to map (default: the main products)", parse=_to_names, metavar="NAME,NAME"
    )
    wavelengths_nm: tuple[float, ...] | None = option(
        None, "the bands to map (default: all of them)", between=(200, 5000)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = 180 / self.degrees
        if abs(rows - round(rows)) > 1e-6 * rows:
            raise InputError(f"--degrees: {self.degrees:g} does not divide 180; choose a size such as 0.1, 0.5, 1 or 2")
        if self.each_year and self.by == "all":
            raise InputError("--each-year does not go with --by all; for a map of each year, give --by year")

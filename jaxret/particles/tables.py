"""Reading kernel tables, and turning them into spline coefficients."""

from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._shipped import TABLES, open_table
from ..errors import InputError

SHAPES = ("sphere", "dubovik", "omi", "ratio-1.6")
K_SCALE = 0.001  # nodes are even in asinh(k / K_SCALE): in k near 0, in ln k far from it
_TABLE_FORMAT = 1


@dataclass(frozen=True)
class Grid:
    """A table's axes."""

    n_range: tuple[float, float]
    k_range: tuple[float, float]
    size_parameter_range: tuple[float, float]
    angle_deg: tuple[float, ...] | None
    greek_shape: tuple[int, int]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Table:
    """Coefficients of cubic B-splines in n and k, and of hat functions in size: (n, k, quantity, size).

    The quantities are extinction, then the Greek coefficients and the phase matrix times scattering.
    """

    coefficients: Array | np.ndarray
    grid: Grid = field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Kernels:
    """The tables of spheres and of one mixture of spheroids. Either may be None, and the other then serves alone."""

    sphere: Table | None
    spheroid: Table | None

    @property
    def _grids(self) -> list[Grid]:
        return [table.grid for table in (self.sphere, self.spheroid) if table is not None]

    @property
    def n_range(self) -> tuple[float, float]:
        """The real indices that both tables hold."""
        return max(grid.n_range[0] for grid in self._grids), min(grid.n_range[1] for grid in self._grids)

    @property
    def k_range(self) -> tuple[float, float]:
        """The imaginary indices that both tables hold."""
        return max(grid.k_range[0] for grid in self._grids), min(grid.k_range[1] for grid in self._grids)

    def covers(
        self, n: Array | np.ndarray, k: Array | np.ndarray | float, sphere_fraction: ArrayLike = 0.5
    ) -> ArrayLike:
        """Whether each index lies inside the tables that its particles need."""
        inside: Any = True
        for table, unused_at in (self.sphere, 0), (self.spheroid, 1):
            if table is not None:
                unused = (sphere_fraction == unused_at) & (len(self._grids) == 2)
                inside = inside & (unused | (_within(n, table.grid.n_range) & _within(k, table.grid.k_range)))
        return inside


def _within(value: Array | np.ndarray | float, limits: tuple[float, float]) -> Any:
    rounding = 1e-6
    return (value >= limits[0] * (1 - rounding)) & (value <= limits[1] * (1 + rounding))


def load_kernels(
    shape: str | Path = "dubovik", absorption: str = "aeronet", moments: int = 17, stokes: int = 1, phase: bool = False
) -> Kernels:
    """Load the table of spheres, and that of a mixture of spheroids.

    Args:
        shape: "sphere" for spheres alone; "dubovik", "omi", "ratio-1.6", or the path of a table of your own.
        absorption: "aeronet" for spheroids that absorb as in AERONET's kernels, or "exact".
        moments: Greek moments to keep: one more than the solver has streams.
        stokes: 1 for the phase function, 3 for the phase matrix.
        phase: also load it on the grid of angles, which radiances need and fluxes do not.
    """
    if absorption not in ("aeronet", "exact"):
        raise InputError(f'absorption must be "aeronet" or "exact", not {absorption!r}')

    def table(name: str | Path) -> Table:
        path = TABLES / f"{name}.nc" if name in SHAPES else Path(name)
        if not path.is_file():
            raise InputError(f"shape {name} is neither one of {', '.join(SHAPES)} nor a kernel table file")
        try:
            return _read(path, path.stat().st_mtime_ns, absorption, moments, stokes, phase)
        except (OSError, IndexError, AttributeError) as error:
            raise InputError(f"{path} is not a jaxret kernel table: {error}") from error

    kernels = Kernels(table("sphere"), None if shape == "sphere" else table(shape))
    if len({(grid.angle_deg, grid.size_parameter_range) for grid in kernels._grids}) > 1:
        raise InputError(f"{shape}: its sizes or angles differ from the sphere table's; build it again")
    return kernels


@lru_cache(maxsize=8)
def _read(path: Path, _modified: int, absorption: str, moments: int, stokes: int, phase: bool) -> Table:
    with open_table(path) as file:
        if file.table_format > _TABLE_FORMAT:
            raise InputError(f"{path} has table format {file.table_format}, which needs a newer jaxret")
        if moments > (held := len(file["moment"])):
            raise InputError(f"{path} holds {held} Greek moments, enough for {held - 1} streams; {moments} were asked")
        n, k, size, scattering, absorbed = (
            file[name][:].astype(float) for name in ("n", "k", "size_parameter", "scattering", "absorption")
        )
        extinction = scattering + absorbed
        if absorption == "aeronet" and "absorption_aeronet" in file.variables:
            scattering = extinction - file["absorption_aeronet"][:]
        greek = file["greek"][..., :moments, : 1 if stokes == 1 else 4].astype(float)
        parts = [greek / greek[..., :1, :1]]
        if phase:
            f11 = file["f11"][:][..., None]
            parts.append(f11 if stokes == 1 else np.concatenate([f11, f11 * file["ratio"][:]], axis=-1))
        angles = tuple(file["angle"][:].tolist()) if phase else None
    columns = [extinction[..., None], *(scattering[..., None] * x.reshape(*scattering.shape, -1) for x in parts)]
    values = np.concatenate(columns, axis=-1).swapaxes(2, 3) @ _hat_fit(len(size)).T
    for axis in 0, 1:
        values = np.moveaxis(np.tensordot(_spline_fit(values.shape[axis]), values, (1, axis)), 0, axis)
    ranges = [(round(float(x[0]), 9), round(float(x[-1]), 9)) for x in (n, k, size)]
    return Table(np.ascontiguousarray(values), Grid(ranges[0], ranges[1], ranges[2], angles, greek.shape[3:]))


def _hat_fit(count: int) -> np.ndarray:
    """From means under hat functions to the hats' least-squares coefficients.

    With these, the error of a bulk value is the product of the misfits of kernel and size distribution.
    """
    mass = (4 * np.eye(count) + np.eye(count, k=1) + np.eye(count, k=-1)) / 6
    mass[0, 1] = mass[-1, -2] = 1 / 3
    return np.linalg.inv(mass)


def _spline_fit(count: int) -> np.ndarray:
    """From values at even nodes to the count + 2 coefficients of the not-a-knot cubic B-spline through them."""
    conditions = np.zeros((count + 2, count + 2))
    for node in range(count):
        conditions[node, node : node + 3] = np.array([1, 4, 1]) / 6
    conditions[-2, :5] = conditions[-1, -5:] = [1, -4, 6, -4, 1]
    return np.linalg.inv(conditions)[:, :count]

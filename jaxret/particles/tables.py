"""Reading kernel tables, and turning them into spline coefficients."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._shipped import TABLES, open_table
from ..errors import InputError
from .fitting import fit_table
from .sizes import AERONET_RADII_UM

SHAPES = ("sphere", "dubovik", "omi", "ratio-1.6")
K_SCALE = 0.001  # nodes are even in asinh(k / K_SCALE): in k near 0, in ln k far from it
_TABLE_FORMAT = 1


@dataclass(frozen=True)
class Grid:
    """A table's axes."""

    n_range: tuple[float, float]
    k_range: tuple[float, float]
    size_parameter_range: tuple[float, float] | None  # None in the tables of `on_bins`, which are (n, k, bin, quantity)
    angle_deg: tuple[float, ...] | None
    greek_shape: tuple[int, int]
    trimmed: bool = False  # to the sizes that some wavelengths need

    @property
    def phase_start(self) -> int:
        """The number of the first quantity that belongs to the phase matrix on the grid of angles."""
        return 1 + self.greek_shape[0] * self.greek_shape[1]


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
    """The tables of spheres and of one mixture of spheroids. Either may be None, and the other then serves alone.

    Attributes:
        sphere: the optics of spheres by size and refractive index.
        spheroid: those of the spheroids.
    """

    sphere: Table | None
    spheroid: Table | None

    @property
    def tables(self) -> list[Table]:
        """The tables that there are, that of spheres first."""
        return [table for table in (self.sphere, self.spheroid) if table is not None]

    @property
    def _grids(self) -> list[Grid]:
        return [table.grid for table in self.tables]

    @property
    def n_range(self) -> tuple[float, float]:
        """The real indices that both tables hold."""
        return max(grid.n_range[0] for grid in self._grids), min(grid.n_range[1] for grid in self._grids)

    @property
    def k_range(self) -> tuple[float, float]:
        """The imaginary indices that both tables hold."""
        return max(grid.k_range[0] for grid in self._grids), min(grid.k_range[1] for grid in self._grids)

    def without_angles(self) -> "Kernels":
        """The tables of extinction and scattering alone, which are much quicker to read."""

        def cut(table: Table | None) -> Table | None:
            if table is None:
                return None
            on_bins = table.grid.size_parameter_range is None
            kept = table.coefficients[..., :2] if on_bins else table.coefficients[..., :2, :]
            return Table(kept, replace(table.grid, angle_deg=None, greek_shape=(1, 1)))

        return Kernels(cut(self.sphere), cut(self.spheroid))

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

    Returns:
        The tables, for `bulk_optics`. They are read once and then shared, so do not write into them.
    """
    elements = 1 if stokes == 1 else 4
    return _load(shape, absorption, _Needs(moments, elements, elements if phase else 0))


def load_needed(
    shape: str | Path,
    absorption: str,
    moments: int,
    stokes: int = 1,
    phase: bool = False,
    *,
    from_deg: float = 0.0,
    wavelength_nm: ArrayLike | None = None,
) -> Kernels:
    """As `load_kernels`, less what a retrieval never reads. That saves time both in loading and in each look-up.

    Args:
        shape: as for `load_kernels`.
        absorption: the same.
        moments: the same.
        stokes: the same.
        phase: the same, but F22 and F33, which no solver reads, are left out.
        from_deg: the least scattering angle to keep, besides 0. Views from the ground need every angle.
        wavelength_nm: if given, keep only the sizes that radii of 0.05 to 15 um have at these wavelengths. The tables
            are then for such radii alone, and give NaN at a wavelength that would need more sizes.

    Returns:
        The tables, for `bulk_optics`.
    """
    sizes = None
    if wavelength_nm is not None:
        wavenumber = 2000 * np.pi / np.asarray(wavelength_nm, float)
        sizes = float(wavenumber.min() * AERONET_RADII_UM[0]), float(wavenumber.max() * AERONET_RADII_UM[-1])
    greek_elements, phase_elements = (1, 1) if stokes == 1 else (4, 2)
    return _load(shape, absorption, _Needs(moments, greek_elements, phase_elements if phase else 0, from_deg, sizes))


class _Needs(NamedTuple):
    """How much of a table to read."""

    moments: int
    greek_elements: int
    phase_elements: int
    from_deg: float = 0.0
    size_parameters: tuple[float, float] | None = None


def _load(shape: str | Path, absorption: str, needs: _Needs) -> Kernels:
    if absorption not in ("aeronet", "exact"):
        raise InputError(f'absorption must be "aeronet" or "exact", not {absorption!r}')

    def table(name: str | Path) -> Table:
        path = TABLES / f"{name}.nc" if name in SHAPES else Path(name)
        if not path.is_file():
            raise InputError(f"shape {name} is neither one of {', '.join(SHAPES)} nor a kernel table file")
        try:
            return _read(path, path.stat().st_mtime_ns, absorption, needs)
        except (OSError, IndexError, AttributeError) as error:
            raise InputError(f"{path} is not a jaxret kernel table: {error}") from error

    kernels = Kernels(table("sphere"), None if shape == "sphere" else table(shape))
    if len({(grid.angle_deg, grid.size_parameter_range) for grid in kernels._grids}) > 1:
        raise InputError(f"{shape}: its sizes or angles differ from the sphere table's; build it again")
    return kernels


@lru_cache(maxsize=8)
def _read(path: Path, _modified: int, absorption: str, needs: _Needs) -> Table:
    moments, elements = needs.moments, needs.phase_elements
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
        greek = _planes(file["greek"], needs.greek_elements, slice(moments))
        angles, phase = None, []
        if elements:
            every = file["angle"][:]
            kept = (every >= needs.from_deg) | (every == 0)
            angles, f11 = tuple(every[kept].tolist()), file["f11"][:].compress(kept, axis=-1)
            phase = [f11, *(f11 * ratio.compress(kept, axis=-1) for ratio in _planes(file["ratio"], elements - 1))]
    ranges = [(round(float(x[0]), 9), round(float(x[-1]), 9)) for x in (n, k, size)]
    kept_sizes, size_range = _sizes_to_keep(ranges[2], len(size), needs.size_parameters)
    grid = Grid(ranges[0], ranges[1], size_range, angles, (moments, len(greek)), size_range != ranges[2])
    return Table(fit_table(kept_sizes, extinction, scattering, greek, phase), grid)


def _sizes_to_keep(
    held: tuple[float, float], count: int, needed: tuple[float, float] | None
) -> tuple[slice, tuple[float, float]]:
    """The nodes that enclose the needed size parameters, and their range."""
    if needed is None or not held[0] < needed[0] < needed[1] < held[1]:
        return slice(None), held
    nodes = np.geomspace(*held, count)
    first, last = np.searchsorted(nodes, needed) - [1, 0]
    first = max(0, first - (first - last - 1) % 4)  # a multiple of four nodes fills a processor's vectors
    return slice(first, last + 1), (float(nodes[first]), float(nodes[last]))


def _planes(variable: Any, count: int, part: slice = slice(None)) -> list[np.ndarray]:
    """The first few entries of the last axis. The file keeps each apart, and the library is slow to interleave them."""
    variable.set_var_chunk_cache(0)
    return [variable[..., part, plane] for plane in range(count)]

"""Add one result after another to the running statistics of a map."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.maps.cells import Cells
from jaxret.maps.repeats import Seen, fingerprints
from jaxret.maps.settings import Settings
from jaxret.report.absorption import counts_in_means
from jaxret.report.moments import Moments

MAIN_PRODUCTS = (
    *("ssa", "unbounded_ssa", "aod", "fine_aod", "aaod", "n", "k", "angstrom_exponent"),
    *("absorption_angstrom_exponent", "volume_fraction", "volume_concentration", "effective_radius_um"),
)
# In a table's result everything runs along the rows, so only the name tells what depends on the wavelength.
_BY_BAND = re.compile(
    r"((\w+_)?(ssa|a?aod|k|reflectance)|aod_fine|n|asymmetry|albedo)(_uncertainty|_error|_sensitivity)?"
)


@dataclass
class Quantity:
    """One variable of the results, with statistics for each combination of its labels (a band, a component)."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    moments: dict[tuple, Moments] = field(default_factory=lambda: defaultdict(Moments))
    has_uncertainty: bool = False


class Tally:
    """Everything that is kept from one result to the next."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.cells = settings, Cells(settings)
        self.slots: dict[int, int] = {}  # from a cell's number to its place in the statistics
        self.quantities: dict[str, Quantity] = {}
        self.labels: dict[str, dict[Any, None]] = {}  # along each dimension, in the order met
        self.label_attrs: dict[str, dict[str, Any]] = {}
        self.time_span: list[np.datetime64] = []
        self.counts = dict.fromkeys(("used", "flagged", "repeated", "unplaced"), 0)
        self.bands_met: set[float] = set()
        self._seen = Seen()

    def add(self, result: xr.Dataset, name: str) -> None:
        """Count the good observations of a result that have a place and have not been met before."""
        size = result.sizes["obs"]
        time = _along_obs(result, "time", np.datetime64("NaT", "ns"))
        latitude, longitude = (_along_obs(result, key, np.nan).astype(float) for key in ("latitude", "longitude"))
        placed = (abs(latitude) <= 90) & (abs(longitude) <= 360) & (~np.isnat(time) | (self.settings.by == "all"))
        prints = fingerprints(result, time)
        numbers = np.zeros(size, np.int64)
        numbers[placed] = self.cells.numbers(time[placed], latitude[placed], longitude[placed])

        usable, used, parts = np.zeros(size, bool), np.zeros(size, bool), []
        for band, rows, part in self._bands(result):
            good, bright = _verdicts(part)
            usable[rows[good | bright]] = True
            kept = np.flatnonzero((good | bright) & placed[rows])
            kept = kept[self._seen.first_met(band, time[rows[kept]], prints[rows[kept]])]
            used[rows[kept]] = True
            parts.append((band, rows[kept], part.isel(obs=kept), good[kept]))
        slots = np.zeros(size, np.int64)
        distinct, group = np.unique(numbers[used], return_inverse=True)
        slots[used] = np.array([self.slots.setdefault(each, len(self.slots)) for each in distinct.tolist()], int)[group]
        for band, rows, part, good in parts:
            self._add_band(band, part, slots[rows], good, name)

        if (dated := time[used & ~np.isnat(time)]).size:
            self.time_span = [min([dated.min(), *self.time_span]), max([dated.max(), *self.time_span])]
        kinds = {"used": used, "flagged": ~usable, "repeated": usable & placed & ~used, "unplaced": usable & ~placed}
        self.counts = {kind: self.counts[kind] + int(rows.sum()) for kind, rows in kinds.items()}

    def _bands(self, result: xr.Dataset) -> Iterator[tuple[float | None, np.ndarray, xr.Dataset]]:
        """Each band with its rows and variables; then, as the band None, the variables that have no wavelength."""
        names = [name for name in self.settings.variables or MAIN_PRODUCTS if name in result.variables]
        if "unbounded_k" in names and "unbounded_ssa" not in names:  # which tells the rows that count
            names.append("unbounded_ssa")
        errors = [f"{name}_uncertainty" for name in (*names, "ssa") if f"{name}_uncertainty" in result.variables]
        self.label_attrs |= {str(dim): result[dim].attrs for dim in result.dims}
        result = result.reset_coords()[[*names, *errors, "flag", "wavelength"]]
        wavelength_nm, every_row = result.wavelength.values, np.arange(result.sizes["obs"])
        is_table = "wavelength" not in result.dims  # a row for each wavelength
        spectral = [name for name in result.data_vars if is_table and _BY_BAND.fullmatch(str(name))]
        spectral += [name for name in result.data_vars if "wavelength" in result[name].dims]
        self.bands_met |= (bands := set(wavelength_nm[np.isfinite(wavelength_nm)].tolist()))
        for band in sorted(bands):
            wanted = self.settings.wavelengths_nm
            if wanted is None or any(is_band(band, nm) for nm in wanted):
                rows = np.flatnonzero(wavelength_nm == band) if is_table else every_row
                part = result[[*spectral, "flag"]]
                yield round(band, 3), rows, part.isel(obs=rows) if is_table else part.sel(wavelength=band, drop=True)
        if others := [name for name in result.data_vars if name not in spectral and name != "flag"]:
            flag = abs(result.flag).min("wavelength") if "wavelength" in result.flag.dims else result.flag
            yield None, every_row, result[others].assign(flag=flag)

    def _add_band(self, band: float | None, part: xr.Dataset, slots: np.ndarray, good: np.ndarray, source: str) -> None:
        for name in self.settings.variables or MAIN_PRODUCTS:
            if name not in part.variables:
                continue
            if "obs" not in part[name].dims or part[name].dtype.kind not in "fiub":
                raise InputError(f"--variables: in {source}, {name} is not a number for each observation")
            variable = part[name].transpose("obs", ...)
            others = tuple(map(str, variable.dims[1:]))
            dims = others if band is None else ("wavelength", *others)
            quantity = self.quantities.setdefault(name, Quantity(dims, variable.attrs))
            if quantity.dims != dims:
                raise InputError(f"{source}: its {name} is over {dims}, but over {quantity.dims} in an earlier result")
            error_name = _error_name(part, name)
            quantity.has_uncertainty |= error_name in part
            values = variable.values.astype(float)
            errors = part[error_name].transpose(*variable.dims).values if error_name in part else values * np.nan
            labels = [variable[dim].values.tolist() for dim in others]
            for at in np.ndindex(values.shape[1:]):
                key = (*([] if band is None else [band]), *(each[i] for each, i in zip(labels, at, strict=True)))
                rows = np.isfinite(values[:, *at]) & (good | name.startswith("unbounded_"))
                for dim, label in zip(dims, key, strict=True):
                    self.labels.setdefault(dim, {})[label] = None
                if rows.any():
                    quantity.moments[key].add(slots[rows], values[rows, *at], errors[rows, *at])


def is_band(band_nm: float, wanted_nm: float) -> bool:
    """Whether a band answers to a wavelength that the user rounded, as 466 nm does to 470."""
    return abs(band_nm / wanted_nm - 1) < 0.015


def _along_obs(result: xr.Dataset, name: str, fill: Any) -> np.ndarray:
    return np.broadcast_to(result[name].values if name in result.variables else fill, result.sizes["obs"])


def _error_name(part: xr.Dataset, name: str) -> str:
    own = f"{name}_uncertainty"
    return "ssa_uncertainty" if name == "unbounded_ssa" and own not in part else own


def _verdicts(part: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are good, and which are flagged only for lying past k = 0, where `unbounded_ssa` still holds."""
    flag = part.flag
    if "unbounded_ssa" not in part:
        return flag.values == 0, np.zeros(flag.size, bool)
    codes = zip(flag.attrs.get("flag_meanings", "").split(), np.ravel(flag.attrs.get("flag_values", [])), strict=False)
    is_bright = np.isin(flag.values, [value for meaning, value in codes if meaning == "too_bright"])
    error_name = _error_name(part, "unbounded_ssa")
    error = part[error_name].fillna(np.inf).values if error_name in part else np.inf
    return flag.values == 0, is_bright & counts_in_means(part.unbounded_ssa.values, error)

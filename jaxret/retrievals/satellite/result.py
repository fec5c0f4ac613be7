"""From solved rows to the Dataset: pixels by band if there was a granule, else a table's own rows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.prepare.place import POSITION
from jaxret.prepare.surroundings import ORIGINS
from jaxret.report.budget import budget_variable
from jaxret.report.flags import flag_variable
from jaxret.report.variables import described, spread

from .errors import SOURCES
from .flags import Critical, Flag, ParticleSource, SurfaceSource
from .solution import INPUTS, RETRIEVED, UNBOUNDED
from .statistics import PAIR_NAMES, pixel_exponents

_BY_BAND = (*RETRIEVED, *UNBOUNDED, "aod", "reflectance", "albedo")
_BY_PIXEL = ("sza_deg", "vza_deg", "raa_deg", "pressure_hpa", "real_index", "sphere_fraction")
# Left out where no row has them. Name: description and units, unless every result knows them.
_IF_KNOWN: dict[str, tuple[str, str] | None] = {
    "layer_height_km": None,
    "scale_height_km": None,
    "ozone_du": None,
    "no2_du": None,
    "angstrom_exponent": None,
    "aod_440": ("aerosol optical depth at 440 nm", "1"),
    "uv_aerosol_index": ("UV aerosol index", "1"),
    "distance_km": ("distance from the AERONET site", "km"),
    "ssa_440": ("SSA at 388 nm moved to 440 nm", "1"),
    "aeronet_ssa_440": ("SSA of the nearest AERONET inversion at 440 nm", "1"),
}
_LABELS = {"sensor": "sensor", "site": "site name", "aerosol_type": "aerosol type"}


def as_dataset(rows: pd.DataFrame) -> xr.Dataset:
    layout = _Layout(rows)
    first = np.flatnonzero(~rows["obs"].duplicated())
    pixels, dims = rows.iloc[first], layout.dims

    variables: dict[str, Any] = {name: (dims, layout.by_band(rows[name])) for name in _BY_BAND}
    variables["unbounded_k"] = described(dims, layout.by_band(rows["unbounded_k"]), "k, continued straight below 0")
    variables["flag"] = flag_variable(dims, layout.by_band(rows["flag"], Flag.NOT_MEASURED), Flag)
    variables["near_critical_reflectance"] = flag_variable(
        dims,
        layout.by_band(rows["near_critical_reflectance"] > 0, 0),
        Critical,
        "the reflectance hardly depends on AOD",
    )
    residual = np.sqrt((rows["misfit"] ** 2).groupby(rows["obs"]).mean())
    variables["residual"] = described("obs", residual, "relative misfit before the last Newton step")
    # Single precision is ample for derivatives, and these two are most of a long result.
    slopes = rows[[f"sensitivity_{name}" for name in INPUTS]].to_numpy(np.float32)
    terms = rows[[f"ssa_error_{source}" for source in SOURCES]].to_numpy(np.float32, copy=True)
    terms[rows["flag"] != Flag.GOOD] = np.nan
    variables["ssa_sensitivity"] = ((*dims, "input"), layout.by_band(slopes))
    variables["ssa_error"] = budget_variable(dims, layout.by_band(terms), "SSA")
    for suffix, values in zip(("", "_uncertainty"), pixel_exponents(rows), strict=True):
        variables[f"absorption_angstrom_exponent{suffix}"] = (("obs", "pair"), values[first])
    if rows["aeronet_ssa"].notna().any():
        variables["aeronet_ssa"] = described(dims, layout.by_band(rows["aeronet_ssa"]), "SSA of the nearest inversion")
    variables["surface_source"] = flag_variable(
        dims, layout.by_band(rows["surface_source"], SurfaceSource.GIVEN), SurfaceSource, "source of the albedo"
    )
    variables["particle_source"] = flag_variable(
        "obs", pixels["particle_source"], ParticleSource, "source of the size distribution"
    )
    variables |= {name: ("obs", pixels[name].to_numpy()) for name in _BY_PIXEL}
    variables |= {name: ("obs", pixels[name].to_numpy(np.int8)) for name in (*ORIGINS, "shape_origin")}
    for name, known in rows.groupby("obs")[list(_IF_KNOWN)].first().dropna(axis=1, how="all").items():
        description = _IF_KNOWN[str(name)]
        variables[str(name)] = described("obs", known, *description) if description else ("obs", known.to_numpy())

    coords: dict[str, Any] = {
        "wavelength": layout.wavelength,
        "input": list(INPUTS),
        "error_source": list(SOURCES),
        "pair": described("pair", PAIR_NAMES, "wavelengths of an exponent, nm", None),
    }
    return xr.Dataset(variables, coords | _whereabouts(pixels))


def _whereabouts(pixels: pd.DataFrame) -> dict[str, Any]:
    place = [name for name in ("time", *POSITION) if pixels[name].notna().any()]
    coords: dict[str, Any] = {name: ("obs", pixels[name].to_numpy()) for name in place}
    in_granules = not pixels["from_table"].all()
    for name, text in _LABELS.items():
        if in_granules or (pixels[name] != "").any():
            coords[name] = described("obs", pixels[name].to_numpy().astype(str), text, None)
    if in_granules:
        index, names = pd.factorize(pixels["granule"].replace("", None))
        coords["granule"] = described("granule", names.to_numpy().astype(str), "file name", None)
        coords["granule_index"] = described("obs", index.astype(np.int32), "index into granule; -1 for a table's row")
        for name, text in ("scan", "along"), ("cell", "across"):
            coords[name] = described("obs", pixels[name].to_numpy(np.int32), f"index {text} the granule's track")
    return coords


class _Layout:
    def __init__(self, rows: pd.DataFrame) -> None:
        wavelength_nm, self._flat = rows["wavelength_nm"].to_numpy(), rows["from_table"].all()
        self.dims = ("obs",) if self._flat else ("obs", "wavelength")
        bands_nm = np.unique(wavelength_nm[np.isfinite(wavelength_nm)])
        self.wavelength = ("obs", wavelength_nm) if self._flat else ("wavelength", bands_nm)
        # A table's row that lacks a wavelength shows its flag in the last band.
        obs, band = rows["obs"].to_numpy(), np.searchsorted(bands_nm, wavelength_nm).clip(max=len(bands_nm) - 1)
        if not self._flat:
            self._order, self._measured = np.lexsort((band, obs)), np.zeros((obs[-1] + 1, len(bands_nm)), bool)
            self._measured[obs, band] = True

    def by_band(self, column: pd.Series | np.ndarray, fill: float = np.nan) -> np.ndarray:
        values = np.asarray(column)
        return values if self._flat else spread(values[self._order], self._measured, fill)

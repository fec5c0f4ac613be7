"""Each kind of input as `Columns`: a Dataset over `obs`, with optics at its own few wavelengths."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.aeronet import Aeronet, AeronetSources, given_sites, has_aeronet_columns
from jaxret.io.result_table import metadata_path
from jaxret.io.results import read_result
from jaxret.io.sources import Kind, Sources, as_sources, file_kind, source_name
from jaxret.io.tables import read_table
from jaxret.origins import Origin, origin_name
from jaxret.prepare.collocation import sphere_fraction
from jaxret.settings.forcing import Settings

REFERENCE_NM = 550.0
SPECTRAL = ("aod", "ssa", "asymmetry", "albedo", "n", "k")
BY_ROW = (
    *("latitude", "longitude", "elevation_m", "sza_deg", "toa_down", "water_cm", "ozone_du", "pressure_hpa"),
    *("scale_height_km", "layer_height_km", "layer_width_km", "sphere_fraction", "angstrom"),
)
_ERRORS = ("aod_error", "ssa_error", "asymmetry_error")
_ORIGINS = tuple(map(origin_name, ("water_cm", "ozone_du", "pressure_hpa", "albedo", "shape")))
TABLE_COLUMNS = ("sza_deg", "aod550", "angstrom", "ssa", "g", "albedo", "water_cm", "ozone_du", "scale_height_km")
# The white-sky albedo of each Ross-Li kernel (Lucht, Schaaf and Strahler 2000, IEEE TGRS 38, 977).
_WHITE_SKY = {"surface_isotropic": 1.0, "surface_volumetric": 0.189184, "surface_geometric": -1.377622}


@dataclass
class Inputs:
    """What the command was given, sorted by role."""

    columns: list[xr.Dataset] = field(default_factory=list)
    measured_absorption: list[xr.Dataset] = field(default_factory=list)
    sites: list[Aeronet] = field(default_factory=list)


def gather(sources: Sources, aeronet: AeronetSources | None, settings: Settings) -> Inputs:
    """Read everything. Inversions come first, site by site, and then the other inputs in their order."""
    inputs, own_aeronet = Inputs(), []
    support = given_sites(aeronet, settings.date_order)
    for source in as_sources(sources):
        kind = file_kind(source)
        result = _as_result(source, kind)
        is_record = result is None and "latitude_deg" in getattr(source, "attrs", ())
        if is_record or has_aeronet_columns(source) or kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
            own_aeronet.append(source)
        elif result is None:
            inputs.columns.append(_from_table(source, settings, has_aeronet=bool(support)))
        elif result.attrs["command"] in ("mfrsr", "satellite"):
            inputs.measured_absorption.append(result)
        else:
            inputs.columns.append(_from_result(result, _name(source)))
    own = given_sites(own_aeronet, settings.date_order)
    inverted = [site for site in own if site.inversions is not None]
    if not inverted and not inputs.columns and inputs.measured_absorption:
        inverted = [site for site in support if site.inversions is not None]
    inputs.columns[:0] = map(_from_inversions, inverted)
    if not inputs.columns:
        raise InputError(
            "forcing needs an AERONET inversion file, a forcing table, or a result of sky, composition or optics; "
            "AOD files and results of mfrsr or satellite only add to these"
        )
    inputs.sites = [site for site in own if site.aod is not None] + support
    return inputs


def _name(source: Path | xr.Dataset) -> str:
    return source.encoding.get("source", "the Dataset") if isinstance(source, xr.Dataset) else source_name(source)


def _as_result(source: Path | xr.Dataset, kind: Kind) -> xr.Dataset | None:
    if isinstance(source, xr.Dataset):
        return source if "command" in source.attrs else None
    return read_result(source) if kind is Kind.NETCDF or metadata_path(source).exists() else None


def _from_table(source: Path | xr.Dataset, settings: Settings, has_aeronet: bool) -> xr.Dataset:
    overridden = {name for name in (*TABLE_COLUMNS[5:], "pressure_hpa") if getattr(settings, name) is not None}
    overridden |= {"scale_height_km"} if settings.layer_height_km is not None else set()
    excused = overridden | ({"water_cm", "ozone_du"} if has_aeronet else set())
    required = [name for name in TABLE_COLUMNS if name not in excused]
    optional = [name for name in (*TABLE_COLUMNS, "pressure_hpa", "time") if name not in required]
    table = read_table(
        source, required, optional, what="forcing table", date_order=settings.date_order, time_zone=settings.time_zone
    )
    table = table.drop_vars(overridden, errors="ignore")
    # A blank cell is a fault of its row, where a column that is absent is left to the defaults.
    incomplete = table.drop_vars("ssa").to_dataarray().isnull().any("variable")
    columns = table.rename(aod550="aod", g="asymmetry").assign(incomplete=incomplete)
    return _completed(columns.assign_coords(wavelength=[REFERENCE_NM]), source_name(source))


def _from_inversions(record: Aeronet) -> xr.Dataset:
    assert record.inversions is not None
    inversions, site = record.inversions.swap_dims(time="obs"), record.site
    columns = inversions.assign(
        aod=inversions.aod.fillna(inversions.measured_aod),
        sphere_fraction=("obs", sphere_fraction(inversions)),
        latitude=site.latitude_deg,
        longitude=site.longitude_deg,
        elevation_m=site.elevation_m,
    )
    return _completed(columns, inversions.attrs["source"])


def _from_result(result: xr.Dataset, name: str) -> xr.Dataset:
    command = result.attrs["command"]
    if not {"aod", "ssa", "asymmetry", "flag"} <= set(result.data_vars) or command == "forcing":
        raise InputError(f"{name} is a result of {command}, which forcing cannot use; give one of sky or composition")
    if "obs" not in result.dims:
        result = result.expand_dims("obs")
    if result.sizes.get("wavelength", 0) < 2:
        raise InputError(f"{name} has one wavelength an observation; forcing needs AOD and SSA at two or more")
    result = result.sortby("wavelength").reset_coords()
    columns = result[[key for key in ("time", *BY_ROW, *SPECTRAL, *_ORIGINS, "dvdlnr") if key in result]]
    if "mode" in result.dims:  # an index for each mode: the result's own optics serve instead
        columns = columns.drop_vars(["n", "k", "dvdlnr"], errors="ignore")
    for key in columns.data_vars.keys() & BY_ROW:
        columns[key] = columns[key].mean([dim for dim in columns[key].dims if dim != "obs"])
    for key in columns.data_vars.keys() & {"aod", "ssa", "asymmetry", "n", "k"}:
        columns[key] = columns[key].where(result.flag == 0)
    if _WHITE_SKY.keys() <= result.data_vars.keys():
        land = sum(weight * result[key] for key, weight in _WHITE_SKY.items())
        columns["albedo"] = xr.DataArray(land).clip(0, 1).fillna(columns.get("albedo", np.nan))
    for key in "aod", "ssa", "asymmetry":
        if (error := result.get(f"{key}_uncertainty")) is not None:
            columns[f"{key}_error"] = error.dropna("wavelength", how="all").pipe(_nearest_reference)
    own = json.loads(result.attrs.get("settings", "{}"))
    if "layer_height_km" in columns and "layer_width_km" not in columns:
        columns["layer_width_km"] = own.get("layer_width_km") or np.nan
    if command in ("sky", "joint") and "scale_height_km" not in columns:
        columns["scale_height_km"] = own.get("scale_height_km", np.nan)
    return _completed(columns, name).assign_attrs(shape=own.get("shape"))


def _nearest_reference(values: xr.DataArray) -> xr.DataArray | float:
    return values.sel(wavelength=REFERENCE_NM, method="nearest", drop=True) if values.size else np.nan


def _completed(given: xr.Dataset, name: str) -> xr.Dataset:
    """With every variable there at its full shape, as NaN if it is not given."""
    rows = given.sizes["obs"]
    by_row, by_channel = {"obs": rows}, {"obs": rows, "wavelength": given.sizes["wavelength"]}

    def full(key: str, sizes: dict[str, int], fill: object = np.nan) -> tuple[tuple[str, ...], np.ndarray]:
        variable = given.variables.get(key, xr.Variable((), fill))
        return tuple(sizes), np.array(variable.set_dims(sizes).values)

    variables = {key: full(key, by_row) for key in (*BY_ROW, *_ERRORS)} | {
        key: full(key, by_channel) for key in SPECTRAL
    }
    variables |= {key: full(key, by_row, False) for key in ("daily", "incomplete")}
    variables |= {key: full(key, by_row, np.int8(Origin.INPUT)) for key in _ORIGINS}
    variables["time"] = full("time", by_row, np.datetime64("NaT", "ns"))
    coords = {"wavelength": given.wavelength.values.astype(float)}
    if "dvdlnr" in given:
        variables["dvdlnr"] = full("dvdlnr", by_row | {"radius": given.sizes["radius"]})
        coords["radius"] = given.radius.values
    return xr.Dataset(variables, coords, {"source": name})

"""AERONET inversions or particle tables, as one Dataset of particles named like a table's columns."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet import Aeronet, AeronetSources, has_aeronet_columns, read_aeronet_sites
from jaxret.io.sources import Kind, Source, as_sources, file_kind, source_name
from jaxret.io.tables import read_table
from jaxret.prepare.collocation import spectrum_at, sphere_fraction
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.settings.optics import Settings

AERONET_PRODUCTS = ("aod", "ssa", "asymmetry", "lidar_ratio", "depolarisation")
_SPECTRAL = ("obs", "wavelength")


def read_particles(inputs: AeronetSources, settings: Settings) -> xr.Dataset:
    """`wavelength_nm`, `real_index`, `imag_index`, the sizes, and `sphere_fraction` if the input has the column."""
    items: Sequence = inputs if isinstance(inputs, list | tuple) else [inputs]
    sources = [source for item in items for source in ([item] if isinstance(item, Aeronet) else as_sources(item))]
    tables = [source for source in sources if not isinstance(source, Aeronet) and not _is_aeronet(source)]
    if not sources:
        raise InputError("no AERONET inversion file or particle table was given")
    if tables and len(tables) < len(sources):
        raise InputError(f"{source_name(tables[0])} is not an AERONET file; give AERONET files or tables, not both")
    if tables:
        return _from_tables(tables, settings)
    if settings.max_radius_um != Settings.max_radius_um:
        raise InputError("--max-radius-um cuts a particle table's modes; AERONET's sizes end at 15 um")
    sites = [
        _from_inversions(record, settings) for record in read_aeronet_sites(sources, date_order=settings.date_order)
    ]
    return xr.concat(sites, "obs", data_vars="all", coords="minimal", join="outer", compat="override")


def _is_aeronet(source: Source) -> bool:
    if isinstance(source, xr.Dataset):
        return "dvdlnr" in source or "product" in source.attrs or has_aeronet_columns(source)
    return file_kind(source) in (Kind.AERONET_INVERSION, Kind.AERONET_AOD, Kind.AERONET_SKY)


def _from_tables(sources: Sequence[Source], settings: Settings) -> xr.Dataset:
    required = (*(() if settings.wavelengths_nm else ["wavelength_nm"]), "real_index", "imag_index", *MODE_COLUMNS)
    optional = ("time", "sphere_fraction")
    table = read_table(
        sources, required, optional, what="particle table", date_order=settings.date_order, time_zone=settings.time_zone
    )
    if not settings.wavelengths_nm:
        return table.assign_coords(wavelength=table.wavelength_nm)
    wavelengths_nm = np.unique(settings.wavelengths_nm)
    return table.assign_coords(wavelength=wavelengths_nm).assign(wavelength_nm=("wavelength", wavelengths_nm))


def _from_inversions(record: Aeronet, settings: Settings) -> xr.Dataset:
    if (inversions := record.inversions) is None:
        name = record.site.name if record.aod is None else record.aod.attrs.get("source", record.site.name)
        raise InputError(f"{name} holds direct-sun AOD; optics needs inversions (.all, or .siz with .rin)")
    for variable, what in ("dvdlnr", "size distribution (.siz)"), ("k", "refractive index (.rin)"):
        if inversions[variable].isnull().all():
            raise InputError(f"{source_name(inversions)} holds no {what}; give that file too, or the .all file")
    fraction = sphere_fraction(inversions)
    inversions = inversions.sel(wavelength=inversions.k.notnull().any("time"))
    own = {f"aeronet_{name}": inversions[name] for name in AERONET_PRODUCTS}
    if settings.wavelengths_nm:
        wavelengths_nm = np.unique(settings.wavelengths_nm)
        _warn_beyond_channels(wavelengths_nm, inversions)
        spectral = {
            "wavelength_nm": np.broadcast_to(wavelengths_nm, (len(fraction), len(wavelengths_nm))),
            "real_index": spectrum_at(inversions.n, wavelengths_nm),
            "imag_index": spectrum_at(inversions.k, wavelengths_nm),
        } | {name: values.reindex(wavelength=wavelengths_nm).values for name, values in own.items()}
    else:
        wavelengths_nm = inversions.wavelength.values
        spectral = {
            "wavelength_nm": inversions.exact_wavelength_nm.fillna(inversions.wavelength).values,
            "real_index": inversions.n.values,
            "imag_index": inversions.k.values,
        } | {name: values.values for name, values in own.items()}
    spectral["albedo"] = spectrum_at(inversions.albedo, wavelengths_nm)  # for `jaxret forcing`, like the sun and site
    variables = {name: (_SPECTRAL, values) for name, values in spectral.items()}
    by_row = {"sphere_fraction": fraction, "sza_deg": inversions.sza_deg.values}
    site = {"latitude": record.site.latitude_deg, "longitude": record.site.longitude_deg}
    site["elevation_m"] = record.site.elevation_m
    return xr.Dataset(
        variables
        | {name: ("obs", values) for name, values in by_row.items()}
        | {"dvdlnr": (("obs", "radius"), inversions.dvdlnr.values)},
        {
            "time": ("obs", inversions.time.values),
            "site": ("obs", np.full(len(fraction), record.site.name, object)),
            **{name: ("obs", np.full(len(fraction), value)) for name, value in site.items()},
            "wavelength": wavelengths_nm.astype(float),
            "radius": inversions.radius.values,
        },
    )


def _warn_beyond_channels(wavelengths_nm: np.ndarray, inversions: xr.Dataset) -> None:
    first, last = inversions.wavelength.values[[0, -1]]
    if len(beyond := wavelengths_nm[(wavelengths_nm < first) | (wavelengths_nm > last)]):
        listed = ", ".join(f"{wavelength:g}" for wavelength in beyond)
        message = (
            f"{source_name(inversions)} has the refractive index from {first:g} to {last:g} nm; "
            f"that of the nearest channel is used at {listed} nm"
        )
        warnings.warn(message, InputWarning, stacklevel=2)

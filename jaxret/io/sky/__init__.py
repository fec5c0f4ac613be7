"""Sky scans: AERONET's, the Prede radiometer's, and a plain table."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet_kinds import is_column_line, product_of
from jaxret.io.folders import Found
from jaxret.io.sky.aeronet import read_aeronet_scans
from jaxret.io.sky.prede import Instrument, prede_kind, read_dat, read_dt5, read_instrument
from jaxret.io.sky.scans import as_dataset, completed, concatenated
from jaxret.io.sky.table import read_sky_table
from jaxret.io.sources import Kind, Source, Sources, as_sources, file_kind, local_file, source_name
from jaxret.io.tables import has_columns
from jaxret.io.text import read_head

__all__ = ["is_sky_scan", "read_sky"]


def read_sky(
    sources: Sources,
    *,
    date_order: str | None = None,
    time_zone: str | float | None = None,
    site: Sequence[float] | None = None,
) -> xr.Dataset:
    """Read sky scans of any kinds into one Dataset with an `obs` for each scan. What is not known is NaN.

    - Over `obs`: `time` (the scan's start), `latitude`, `longitude`, `elevation_m`.
    - Over `obs, wavelength`: `exact_wavelength_nm`, `sza_deg`, and from the instrument's own sun measurement either
      `aod` or `sun_signal`, the direct signal over that outside the atmosphere at 1 AU.
    - Over `obs, wavelength, view`: `vza_deg` (NaN stands for the sun's), `raa_deg` (signed, from the sun), and either
      `radiance` in W m-2 sr-1 nm-1 or `sky_to_sun`, the radiance over the direct-normal irradiance, in 1/sr.

    Args:
        sources: files, folders or archives of AERONET's scans, Prede files with their ins.para, or sky tables. A
            Dataset or a netCDF file may hold a table's columns, or the form above, even with parts left out.
        date_order: "dmy" or "mdy", for dates such as 9/5/2017 that nothing else settles.
        time_zone: the zone of a sky table's clock, as for `read_table`.
        site: latitude and longitude in degrees, for testing a sky table's clock against the sun.

    Returns:
        The scans, in the order of their sources.
    """
    kinds = [(source, _prede_kind(source)) for source in _without_strays(as_sources(sources))]
    parameters = [Path(source_name(source)) for source, kind in kinds if kind == "ins.para"]
    if len(parameters) > 1:
        raise InputError(f"{parameters[0]} and {parameters[1]} both describe the instrument; give one at a time")
    instrument = read_instrument(parameters[0]) if parameters else None
    clock = {"date_order": date_order, "time_zone": time_zone, "site": site}
    parts = [completed(_read(source, kind, instrument, clock)) for source, kind in kinds if kind != "ins.para"]
    if not parts:
        raise InputError("no sky scan was given" + (f", only {parameters[0]}" if parameters else ""))
    return concatenated(parts)


def is_sky_scan(source: Source) -> bool:
    """Whether a source is one for `read_sky`.

    Args:
        source: a path or a Dataset.

    Returns:
        True for sky scans of any kind, and for a Prede radiometer's ins.para.
    """
    if file_kind(source) is Kind.NETCDF:
        try:
            with _opened(source_name(source)) as dataset:
                return is_sky_scan(dataset)
        except InputError:  # another reader may know the file, and will say what is wrong with it
            return False
    if isinstance(source, xr.Dataset) and "view" in source.dims:
        return bool({"radiance", "sky_to_sun"} & set(source.variables))
    if _is_aeronet(source) or _prede_kind(source):
        return True
    return has_columns(source, "raa_deg|hybrid_angle_deg", "radiance|sky_to_sun")


def _without_strays(sources: list[Path | xr.Dataset]) -> list[Path | xr.Dataset]:
    """A folder or an archive may hold other files beside its scans, such as the site's AOD."""
    kept: list[Path | xr.Dataset] = []
    strays: list[Path | xr.Dataset] = []
    for source in sources:
        try:
            is_wanted = not isinstance(source, Found) or is_sky_scan(source)
        except InputError:
            is_wanted = False
        (kept if is_wanted else strays).append(source)
    if not kept:
        return sources  # for the first one's reader to say what it is
    if strays:
        names = ", ".join(map(source_name, strays[:3])) + (" ..." if len(strays) > 3 else "")
        warnings.warn(f"{len(strays)} files that are no sky scans are skipped ({names})", InputWarning, stacklevel=3)
    return kept


def _is_aeronet(source: Source) -> bool:
    if not isinstance(source, xr.Dataset):
        return file_kind(source) is Kind.AERONET_SKY
    names = list(map(str, source.variables))
    return is_column_line(names) and product_of(names, "", source_name(source)) == "sky"


@contextmanager
def _opened(path: str) -> Iterator[xr.Dataset]:
    with local_file(path) as local:
        try:
            dataset = xr.open_dataset(local, engine="netcdf4", decode_timedelta=False)
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{path} is a damaged netCDF file ({error})") from None
        with dataset:
            yield dataset


def _prede_kind(source: Source) -> str | None:
    return prede_kind(read_head(source_name(source))) if file_kind(source) is Kind.TEXT else None


def _read(source: Source, prede: str | None, instrument: Instrument | None, clock: dict[str, Any]) -> xr.Dataset:
    if isinstance(source, xr.Dataset) and "view" in source.dims:
        return source
    name, kind = source_name(source), file_kind(source)
    if prede == "ship":
        raise InputError(
            f"{name} is the raw file of a ship-borne Prede radiometer, which is not read; give its .DT5 file"
        )
    if kind is Kind.NETCDF:
        with _opened(name) as dataset:
            if not is_sky_scan(dataset):
                raise InputError(
                    f"{name} is {kind.value} without sky scans: it needs raa_deg, and radiance or sky_to_sun"
                )
            return _read(dataset.load().assign_attrs(source=name), None, None, clock)
    if prede:
        return as_dataset((read_dt5 if prede == "DT5" else read_dat)(Path(name), instrument), name)
    if _is_aeronet(source):
        return as_dataset(read_aeronet_scans(source, clock["date_order"]), name)
    if kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise InputError(f"{name} is {kind.value}, not a sky scan; it goes after --aeronet")
    return as_dataset(read_sky_table(source, **clock), name)

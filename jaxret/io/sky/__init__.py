"""Sky scans: AERONET's, the Prede radiometer's, and a plain table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from jaxret.errors import InputError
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

    A Dataset in this form, even with variables or dimensions left out, is itself a valid source. Prede files take
    their calibration from an ins.para file among the sources. `date_order`, `time_zone` and `site` help to read a
    table's times, as in `read_table`.
    """
    kinds = [(source, _prede_kind(source)) for source in as_sources(sources)]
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
    """Whether the source is one for `read_sky`."""
    if file_kind(source) is Kind.NETCDF:
        try:
            with _opened(source_name(source)) as dataset:
                return is_sky_scan(dataset)
        except InputError:  # another reader may know the file, and will say what is wrong with it
            return False
    if isinstance(source, xr.Dataset) and "view" in source.dims:
        return bool({"radiance", "sky_to_sun"} & set(source.variables))
    if file_kind(source) is Kind.AERONET_SKY or _prede_kind(source):
        return True
    return has_columns(source, "raa_deg|hybrid_angle_deg", "radiance|sky_to_sun")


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
    if kind is Kind.AERONET_SKY:
        return as_dataset(read_aeronet_scans(Path(name), clock["date_order"]), name)
    if kind in (Kind.AERONET_AOD, Kind.AERONET_INVERSION):
        raise InputError(f"{name} is {kind.value}, not a sky scan; it goes after --aeronet")
    return as_dataset(read_sky_table(source, **clock), name)

"""The demo: three simulated days at a mountain site, one clean and two under Saharan dust."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.batch import Execution
from jaxret.io.aeronet import Aeronet, Site, aod_record, inversion_record
from jaxret.particles import AERONET_RADII_UM

from .retrieval import mfrsr
from .simulation import simulate_record

_PLACE = 28.309, -16.499, 2401.0
SITE = Site("Simulated_Izana", *_PLACE)
CHANNELS_NM = np.array([325.0, 332.0, 340.0, 380.0, 440.0])
V0_MV = np.array([820.0, 1140.0, 1210.0, 1650.0, 2240.0])
# Dust absorbs more toward the ultraviolet.
TRUE_K = 0.0024 * (CHANNELS_NM / 440) ** -3.2

_DAYS = np.array(["2020-08-25", "2020-08-26", "2020-08-27"], "datetime64[m]")
_AOD_440 = (0.04, 0.95, 0.5)
_AERONET_NM = np.array([340.0, 380.0, 440.0, 500.0, 675.0, 870.0])
_CLOUD = np.array(["2020-08-27T14:10", "2020-08-27T14:50"], "datetime64[m]")


def demo(folder: str | os.PathLike) -> xr.Dataset:
    """Write the simulated files into the folder, and retrieve them. The truth is kept as `ssa_true` and `k_true`."""
    record, aeronet = dust_record()
    table = {"time": np.datetime_as_string(record.time.values, "s", "UTC")}
    table |= _by_channel(record.total, "total_{:g}") | _by_channel(record.diffuse, "diffuse_{:g}")
    pd.DataFrame(table).to_csv(path := Path(folder) / "simulated-shadowband.csv", index=False, float_format="%.6g")
    result = mfrsr(path, aeronet=_write_as_aeronet(aeronet, Path(folder)))
    for name, text in ("ssa", "SSA"), ("k", "k"):
        result[f"{name}_true"] = record[name].variable.copy()
        result[f"{name}_true"].attrs = {"long_name": f"{text} with which the record was simulated", "units": "1"}
    return result.assign_attrs(title="Result of jaxret mfrsr on a simulated dust record")


def dust_record() -> tuple[xr.Dataset, Aeronet]:
    """The record, with an aureole leak, 0.2 % of noise and one cloud; and the AERONET data that go with it."""
    aeronet = dust_aeronet()
    time = _daytimes(1)
    quickly = Execution(quick_compile=True)
    record = simulate_record(aeronet, time, CHANNELS_NM, TRUE_K, v0=V0_MV, aureole=0.03, noise=0.002, execution=quickly)
    phase = np.clip((time - _CLOUD[0]) / (_CLOUD[1] - _CLOUD[0]), 0, 1)
    hidden = (record.total - record.diffuse) * (0.7 * np.sin(np.pi * phase) ** 0.5)[:, None]
    record = record.assign(total=record.total - 0.4 * hidden, diffuse=record.diffuse + 0.6 * hidden)
    return record, aeronet


def dust_aeronet() -> Aeronet:
    """AOD every 5 minutes, and two inversions a day, of dust with a little fine aerosol."""
    time = _daytimes(5)
    hours = (time - _DAYS[0]) / np.timedelta64(1, "h")
    aod_440 = np.repeat(_AOD_440, len(time) // len(_DAYS)) * (1 + 0.12 * np.sin(hours / 2))
    aod = aod_record(
        SITE, time, _AERONET_NM, aod=np.outer(aod_440, (_AERONET_NM / 440) ** -0.15), ozone_du=285, no2_du=0.1
    )
    scans = np.add.outer(_DAYS, np.array([9, 17], "timedelta64[h]")).ravel()
    dvdlnr = sum(
        volume / (sigma * np.sqrt(2 * np.pi)) * np.exp(-0.5 * (np.log(AERONET_RADII_UM / radius_um) / sigma) ** 2)
        for volume, radius_um, sigma in ((0.012, 0.16, 0.55), (0.3, 1.8, 0.55))
    )
    inversions = inversion_record(
        SITE, scans, [440, 675, 870, 1020], dvdlnr=dvdlnr, n=1.5, albedo=0.06, depolarisation=0.3
    )
    return Aeronet(SITE, aod, inversions)


def _daytimes(step_min: int) -> np.ndarray:
    return np.add.outer(_DAYS, np.arange(8 * 60, 18 * 60 + 15, step_min).astype("timedelta64[m]")).ravel()


def _by_channel(values: xr.DataArray, name: str) -> dict[str, np.ndarray]:
    return {name.format(nm): values.sel(wavelength=nm).values for nm in values.wavelength.values}


def _write_as_aeronet(aeronet: Aeronet, folder: Path) -> list[Path]:
    """Two files with the columns that matter, named as in AERONET's version 3."""
    sun, sky = aeronet.aod, aeronet.inversions
    assert sun is not None and sky is not None
    aod = _by_channel(sun.aod, "AOD_{:g}nm") | {"Ozone(Dobson)": sun.ozone_du.values, "NO2(Dobson)": sun.no2_du.values}
    inversions = (
        {f"{radius_um:.6f}": values for radius_um, values in zip(AERONET_RADII_UM, sky.dvdlnr.values.T, strict=True)}
        | _by_channel(sky.n, "Refractive_Index-Real_Part[{:g}nm]")
        | _by_channel(sky.albedo, "Surface_Albedo[{:g}nm]")
        | _by_channel(sky.depolarisation, "Depolarization_Ratio[{:g}nm]")
    )
    place = dict(zip(("Latitude(Degrees)", "Longitude(Degrees)", "Elevation(m)"), _PLACE, strict=True))
    paths = [folder / "simulated-aeronet-aod.txt", folder / "simulated-aeronet-inversions.txt"]
    for path, data, columns in zip(paths, (sun, sky), (aod, inversions), strict=True):
        time = pd.DatetimeIndex(data.time.values)
        stamps = {"Date(dd:mm:yyyy)": time.strftime("%d:%m:%Y"), "Time(hh:mm:ss)": time.strftime("%H:%M:%S")}
        table = pd.DataFrame({"AERONET_Site": SITE.name} | stamps | columns | place)
        title = "Simulated by jaxret demo, in the layout of AERONET Version 3. Nothing here was measured.\n"
        path.write_text(title + table.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
    return paths

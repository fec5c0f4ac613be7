"""The files in inputs/. All are simulated or made up; none was measured."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.io import read_aeronet, write_sdata
from jaxret.particles import AERONET_RADII_UM
from jaxret.retrievals import composition, mfrsr, satellite, sky, zenith
from jaxret.retrievals.composition.demo import polder_scene
from tests.released.cases import INPUTS

PLACE = {"Latitude(Degrees)": 28.309, "Longitude(Degrees)": -16.499, "Elevation(m)": 2401.0}
GROUND = {"site": tuple(PLACE.values()), "albedo": "440=0.05,870=0.25", "streams": 4}
MODES = ["fine_volume", "fine_radius_um", "fine_sigma", "coarse_volume", "coarse_radius_um", "coarse_sigma"]
DUST = dict(zip(MODES, (0.015, 0.16, 0.55, 0.35, 1.8, 0.55), strict=True))
DUST |= {"real_index": 1.5, "imag_index": 0.003, "sphere_fraction": 0.0}
SMOKE = dict(zip(MODES, (0.12, 0.15, 0.45, 0.04, 3.2, 0.65), strict=True))
SMOKE |= {"real_index": 1.52, "imag_index": 0.02, "sphere_fraction": 1.0}
DVDLNR = sum(
    volume / (sigma * np.sqrt(2 * np.pi)) * np.exp(-0.5 * (np.log(AERONET_RADII_UM / radius_um) / sigma) ** 2)
    for volume, radius_um, sigma in np.reshape([DUST[name] for name in MODES], (2, 3))
)
CHANNELS_NM = np.array([340, 380, 440, 500, 675, 870, 1020])
INVERTED_NM = [440, 675, 870, 1020]
DUST_K = [0.003, 0.0012, 0.001, 0.001]
SCAN_TIME = "2020-08-26T09:00"


def write_all() -> None:
    scan = sky.simulate(
        {"dvdlnr": DVDLNR, "n": 1.5, "k": DUST_K, "sphere_fraction": 0.1},
        np.datetime64(SCAN_TIME),
        **GROUND | {"noise": True, "radiance_error": 0.02, "calibration_error": 0.01, "aod_error": 0.002},
    ).isel(obs=0)
    write_aeronet(np.interp(CHANNELS_NM, scan.wavelength, scan.aod))
    write_sky(scan)
    write_mfrsr()
    write_satellite()
    times = pd.to_datetime(["2020-08-25T10:00", "2020-08-26T10:00", "2020-08-26T11:00", "2020-08-26T19:00"])
    table = zenith.simulate([20.0, 600, 630, 600], times, **GROUND)
    save(table.to_dataframe().filter(regex="time|radiance"), "zenith.csv")
    scene = polder_scene(nx=2, ny=1, days=1, views=7).sel(wavelength=[443.0, 490.0, 670.0, 865.0])
    measured = composition.simulate(scene, seed=1, radiance_error=0.01, polarisation_error=0.002, streams=4)
    write_sdata(measured, INPUTS / "polarimeter.sdat")
    haze = {"sza_deg": 50, "aod550": 0.4, "angstrom": 1.2, "ssa": 0.9, "g": 0.68, "albedo": 0.15, "water_cm": 2}
    changes = {}, {"sza_deg": 72, "aod550": 1.5, "angstrom": 0.2, "albedo": 0.4}, {"ssa": 1.2}
    save(pd.DataFrame([haze | {"ozone_du": 300, "scale_height_km": 2} | row for row in changes]), "forcing-table.csv")
    particles = DUST | {"wavelength_nm": 355, "sphere_fraction": 0.3}, SMOKE | {"wavelength_nm": 870}
    save(pd.DataFrame([*particles, particles[0] | {"real_index": 2.5}]), "optics-table.csv")


def write_aeronet(dust_aod: np.ndarray) -> None:
    """A clean morning and a dusty one, with the same inversion on each."""
    time = mornings("10min", "10min")
    aod = np.where(time.day.values[:, None] == 25, 0.04 * (CHANNELS_NM / 440) ** -1.0, dust_aod)
    sun = {f"AOD_{nm}nm": values for nm, values in zip(CHANNELS_NM, aod.T, strict=True)}
    sun |= {"Ozone(Dobson)": 285, "NO2(Dobson)": 0.1, "Precipitable_Water(cm)": 0.8}
    spectra = {
        "Refractive_Index-Real_Part": [1.5] * 4,
        "Refractive_Index-Imaginary_Part": DUST_K,
        "AOD_Extinction-Total": np.interp(INVERTED_NM, CHANNELS_NM, dust_aod),
        "Single_Scattering_Albedo": [0.91, 0.97, 0.98, 0.98],
        "Asymmetry_Factor-Total": [0.76, 0.72, 0.71, 0.71],
        "Surface_Albedo": [0.05, 0.16, 0.25, 0.25],
        "Depolarization_Ratio": [0.25] * 4,
    }
    inversion = {f"{radius_um:.6f}": value for radius_um, value in zip(AERONET_RADII_UM, DVDLNR, strict=True)}
    inversion |= {f"{name}[{nm}nm]": x for name in spectra for nm, x in zip(INVERTED_NM, spectra[name], strict=True)}
    scans = pd.DatetimeIndex(["2020-08-25T09:00", SCAN_TIME])
    for name, times, columns in ("aod", time, sun), ("inversions", scans, inversion):
        stamps = {"Date(dd:mm:yyyy)": times.strftime("%d:%m:%Y"), "Time(hh:mm:ss)": times.strftime("%H:%M:%S")}
        table = pd.DataFrame({"AERONET_Site": "Simulated"} | stamps | columns | PLACE)
        title = "Simulated, in the layout of AERONET Version 3. Nothing here was measured.\n"
        (INPUTS / f"aeronet-{name}.txt").write_text(title + table.to_csv(index=False, float_format="%.5g"))


def write_sky(scan: xr.Dataset) -> None:
    rows = scan[["radiance", "raa_deg"]].to_dataframe().reset_index().rename(columns={"wavelength": "wavelength_nm"})
    rows = rows[rows.raa_deg.abs().isin([4, 5, 6, 8, 10, 16, 25, 35, 45, 60, 80, 100, 120, 160])]
    save(rows[["time", "wavelength_nm", "raa_deg", "radiance"]], "sky.csv")


def write_mfrsr() -> None:
    air = {"pressure_hpa": 770, "albedo": 0.06, "layer_height_km": 3, "layer_width_km": 0.5, "ozone_du": 285}
    rows = [
        DUST | {"wavelength_nm": 440, "sza_deg": 40, "aod": 0.5},
        DUST | {"wavelength_nm": 325, "sza_deg": 65, "aod": 1.4, "sphere_fraction": 0.4},
        SMOKE | {"wavelength_nm": 380, "sza_deg": 20, "aod": 0.9},
        SMOKE | {"wavelength_nm": 440, "sza_deg": 50, "aod": 0.1},
    ]
    save(mfrsr.simulate(as_table(air, rows)).to_dataframe().drop(columns=["imag_index", "ssa"]), "mfrsr-table.csv")
    time = mornings("5min", "3min")
    record = mfrsr.simulate_record(aeronet(), time, [340, 440], [0.006, 0.003], aureole=0.03, noise=0.002)
    signals = {f"{name}_{nm}": record[name].sel(wavelength=nm) for name in ("total", "diffuse") for nm in (340, 440)}
    save(pd.DataFrame({"time": time} | signals), "mfrsr-record.csv")


def write_satellite() -> None:
    view = {"sza_deg": 30, "vza_deg": 20, "raa_deg": 130, "albedo": 0.05, "layer_height_km": 3}
    air = {"pressure_hpa": 950, "layer_width_km": 0.5, "ozone_du": 280}
    rows = [
        DUST | {"wavelength_nm": 388, "aod": 0.8},
        DUST | {"wavelength_nm": 646, "aod": 1.6, "sza_deg": 55, "vza_deg": 45, "raa_deg": 60, "albedo": 0.2},
        SMOKE | {"wavelength_nm": 354, "aod": 1.2},
        SMOKE | {"wavelength_nm": 466, "aod": 0.05},
    ]
    table = satellite.simulate(as_table(view | air, rows), streams=4)
    save(table.to_dataframe().drop(columns=["imag_index", "ssa"]), "satellite-table.csv")
    pixel = view | {"time": pd.Timestamp("2020-08-26T10:00"), "latitude": 28.4, "longitude": -16.5}
    rows = [{"wavelength_nm": 354, "imag_index": 0.005}, {"wavelength_nm": 388, "imag_index": 0.004}]
    pixels = satellite.simulate(as_table(pixel | {"uv_aerosol_index": 2.0}, rows), aeronet=aeronet(), streams=4)
    save(pixels.to_dataframe().drop(columns=["imag_index", "ssa"]), "satellite-pixels.csv")


def mornings(clean_step: str, dusty_step: str) -> pd.DatetimeIndex:
    clean = pd.date_range("2020-08-25T08:00", "2020-08-25T11:00", freq=clean_step)
    return clean.append(pd.date_range(SCAN_TIME, "2020-08-26T10:00", freq=dusty_step))


def aeronet():
    return read_aeronet(sorted(INPUTS.glob("aeronet-*.txt")))


def as_table(common: dict, rows: list[dict]) -> xr.Dataset:
    return pd.DataFrame([common | row for row in rows]).rename_axis("obs").to_xarray()


def save(table: pd.DataFrame, name: str) -> None:
    table.to_csv(INPUTS / name, index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%M")

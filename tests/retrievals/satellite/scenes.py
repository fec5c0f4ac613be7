"""Simulated AERONET sites and matchup rows for the satellite tests."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.io import Aeronet, Site, aod_record, inversion_record

RADII_UM = np.geomspace(0.05, 15, 22)
CHANNELS_NM = np.array([340, 380, 440, 500, 675, 870])
SMOKE = {
    **{"real_index": 1.52, "fine_volume": 0.12, "fine_radius_um": 0.15, "fine_sigma": 0.45},
    **{"coarse_volume": 0.04, "coarse_radius_um": 3.2, "coarse_sigma": 0.65},
}
DUST = {
    **{"real_index": 1.48, "fine_volume": 0.02, "fine_radius_um": 0.14, "fine_sigma": 0.5},
    **{"coarse_volume": 0.4, "coarse_radius_um": 2.0, "coarse_sigma": 0.6},
}
SCENE = {
    **{"wavelength_nm": 388.0, "sza_deg": 30.0, "vza_deg": 20.0, "raa_deg": 130.0, "aod": 0.8},
    **{"pressure_hpa": 950.0, "albedo": 0.05, "layer_height_km": 3.0, "layer_width_km": 0.5},
}


def table(*rows):
    return pd.DataFrame(rows).rename_axis("obs").to_xarray()


def with_dust(matchups):
    """A last row of spheroids, so that the run shares the other tests' compiled program."""
    last = table(SCENE | DUST | {"reflectance": 0.2, "imag_index": 0.002, "aerosol_type": "dust"})
    frames = [matchups.to_dataframe(), last.to_dataframe()]
    if "ozone_optical_depth" in matchups:
        frames[1]["ozone_optical_depth"] = 0.0
    return xr.Dataset.from_dataframe(pd.concat(frames, ignore_index=True).rename_axis("obs"))


def dvdlnr(particles):
    return sum(
        particles[f"{mode}_volume"]
        / (np.sqrt(2 * np.pi) * particles[f"{mode}_sigma"])
        * np.exp(-0.5 * (np.log(RADII_UM / particles[f"{mode}_radius_um"]) / particles[f"{mode}_sigma"]) ** 2)
        for mode in ("fine", "coarse")
    )


def site(name="Here", latitude=10.0, longitude=20.0, time="2018-09-10T16:30", aod_440=0.8, exponent=1.8, **inversions):
    place = Site(name, latitude, longitude, 300.0)
    aod = aod_record(place, time, CHANNELS_NM, aod=aod_440 * (CHANNELS_NM / 440) ** -exponent)
    if not inversions:
        return Aeronet(place, aod)
    return Aeronet(place, aod, inversion_record(place, inversions.pop("times"), [440, 675, 870, 1020], **inversions))


def write_aeronet(folder, place, time, aod_440, exponent, particles, ssa):
    """Version 3 files of AOD, sizes, index and SSA. `ssa` is (time, 2), at 440 and 675 nm."""
    time = pd.DatetimeIndex(time)
    aod = {f"AOD_{nm}nm": aod_440 * (nm / 440) ** -exponent for nm in CHANNELS_NM}
    products = {
        "lev20": aod | {"Ozone(Dobson)": 300.0},
        "siz": dict(zip((f"{radius:.6f}" for radius in RADII_UM), dvdlnr(particles), strict=True))
        | {"Inflection_Radius_of_Size_Distribution(um)": 0.576},
        "rin": {f"Refractive_Index-Real_Part[{nm}nm]": particles["real_index"] for nm in (440, 675, 870, 1020)},
        "ssa": {f"Single_Scattering_Albedo[{nm}nm]": ssa[:, i] for i, nm in enumerate((440, 675))},
    }
    common = {
        "AERONET_Site": place.name,
        "Date(dd:mm:yyyy)": time.strftime("%d:%m:%Y"),
        "Time(hh:mm:ss)": time.strftime("%H:%M:%S"),
        "Latitude(Degrees)": place.latitude_deg,
        "Longitude(Degrees)": place.longitude_deg,
        "Elevation(m)": place.elevation_m,
    }
    for suffix, columns in products.items():
        text = pd.DataFrame(common | columns).to_csv(index=False, float_format="%.6f")
        (folder / f"{place.name}.{suffix}").write_text(
            f"AERONET Version 3\n{place.name}\nLevel 2.0\nAll Points\n{text}"
        )

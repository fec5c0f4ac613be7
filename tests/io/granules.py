"""Small simulated satellite files in the layouts that the products document. Arguments are in jaxret's conventions."""

import h5py
import numpy as np
from pyhdf.SD import SD, SDC

EARTH_RADIUS_M = 6371007.181
CELL_M = 1111950.52 / 1200
OMI_FILL = -(2.0**100)


def tai93(time):
    """For times from 2017 on, when ten leap seconds had passed."""
    return (np.datetime64(time, "s") - np.datetime64("1993-01-01", "s")).astype(float) + 10


def scattering_angle_deg(sza_deg, vza_deg, raa_deg):
    sun, view, azimuth = (np.radians(angle) for angle in (sza_deg, vza_deg, raa_deg))
    return np.degrees(np.arccos(np.sin(sun) * np.sin(view) * np.cos(azimuth) - np.cos(sun) * np.cos(view)))


def write_omaeruv(
    path,
    time="2018-09-10T17:00",
    latitude=((10.0, 10.1),),
    longitude=20.0,
    *,
    sza_deg=30.0,
    vza_deg=20.0,
    raa_deg=130.0,
    reflectance=(0.25, 0.2),
    albedo=(0.04, 0.05),
    aod=(0.9, 0.8),
    uv_aerosol_index=1.5,
    layer_height_km=3.0,
    pressure_hpa=950.0,
    **replaced,
):
    """`replaced` sets data sets by their own names; None leaves one out."""
    shape = np.shape(latitude)

    def plane(values, dtype="f4"):
        return np.broadcast_to(values, shape).astype(dtype)

    def spectral(pair):
        pair = np.broadcast_to(pair, (*shape, 2))
        return np.concatenate([pair, np.full((*shape, 1), OMI_FILL)], axis=-1).astype("f4")

    moment = np.datetime64(time, "s")
    geolocation = {
        "Latitude": plane(latitude),
        "Longitude": plane(longitude),
        "SolarZenithAngle": plane(sza_deg),
        "ViewingZenithAngle": plane(vza_deg),
        "RelativeAzimuthAngle": plane(raa_deg),
        "TerrainPressure": plane(pressure_hpa),
        "Time": np.full(shape[0], tai93(time)),
        "SecondsInDay": np.full(shape[0], (moment - moment.astype("datetime64[D]")).astype(float), "f4"),
        "XTrackQualityFlags": plane(0, "u1"),
    }
    data = {
        "Wavelength": np.array([354, 388, 500], "f4"),
        "NormRadiance": spectral(np.cos(np.radians(plane(sza_deg)))[..., None] * reflectance / np.pi),
        "Reflectivity": spectral(0.08),
        "SurfaceAlbedo": spectral(albedo),
        "FinalAerosolOpticalDepth": spectral(aod),
        "UVAerosolIndex": plane(uv_aerosol_index),
        "FinalAerosolLayerHeight": plane(layer_height_km),
        "AerosolType": plane(1, "u1"),
        "FinalAlgorithmFlags": plane(0, "u2"),
    }
    for name, values in replaced.items():
        (geolocation if name in geolocation else data)[name] = values
    with h5py.File(path, "w") as file:
        for group, fields in (("Geolocation Fields", geolocation), ("Data Fields", data)):
            for name, values in fields.items():
                if values is None:
                    continue
                made = file.create_dataset(f"HDFEOS/SWATHS/Aerosol NearUV Swath/{group}/{name}", data=values)
                fill = OMI_FILL if made.dtype.kind == "f" else np.iinfo(made.dtype).max
                made.attrs["_FillValue"] = made.attrs["MissingValue"] = np.array([fill], made.dtype)
                made.attrs["ScaleFactor"], made.attrs["Offset"] = [1.0], [0.0]
    return path


def _write_hdf4(path, attributes, data_sets, offset=0):
    """Each data set is (physical values, scale, fill), and is stored as int16 unless its scale is None."""
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, text in attributes.items():
        setattr(file, name, text)
    for name, (values, scale, fill) in data_sets.items():
        if scale is not None:
            values = np.where(np.isnan(values), fill, np.round(values / scale) + offset).astype("i2")
        kind = {"i2": SDC.INT16, "u2": SDC.UINT16, "f4": SDC.FLOAT32, "f8": SDC.FLOAT64}[values.dtype.str[1:]]
        made = file.create(name, kind, values.shape)
        made.setfillvalue(fill)
        if scale is not None:
            made.scale_factor, made.add_offset = float(np.float32(scale)), float(offset)
        made[:] = np.ascontiguousarray(values)
        made.endaccess()
    file.end()
    return path


def write_modis(
    path,
    time="2018-09-10T16:50",
    latitude=((10.0, 10.1),),
    longitude=20.0,
    *,
    product="MYD04_L2",
    sza_deg=30.0,
    vza_deg=20.0,
    raa_deg=130.0,
    reflectance=(0.15, 0.09),
    albedo=(0.03, 0.06),
    aod=(0.6, 0.35),
    angstrom_exponent=1.7,
    elevation_m=500.0,
    quality=3,
    cloud_fraction=0.0,
    scattering_deg=None,
    offset=0,
):
    shape = np.shape(latitude)

    def plane(values):
        return np.broadcast_to(values, shape).astype(float)

    def spectral(pair):
        return np.concatenate([plane(0.5)[None], np.moveaxis(np.broadcast_to(pair, (*shape, 2)), -1, 0)])

    if scattering_deg is None:
        scattering_deg = scattering_angle_deg(sza_deg, vza_deg, raa_deg)
    data_sets = {
        "Latitude": (plane(latitude).astype("f4"), None, -999),
        "Longitude": (plane(longitude).astype("f4"), None, -999),
        "Scan_Start_Time": (plane(tai93(time)), None, -999),
        "Solar_Zenith": (plane(sza_deg), 0.01, -9999),
        "Sensor_Zenith": (plane(vza_deg), 0.01, -9999),
        "Solar_Azimuth": (plane(170), 0.01, -9999),
        "Sensor_Azimuth": ((170 + 180 - plane(raa_deg) + 180) % 360 - 180, 0.01, -9999),
        "Scattering_Angle": (plane(scattering_deg), 0.01, -9999),
        "Deep_Blue_Spectral_TOA_Reflectance_Land": (spectral(reflectance) * np.cos(np.radians(sza_deg)), 1e-4, -9999),
        "Deep_Blue_Spectral_Surface_Reflectance_Land": (spectral(albedo), 1e-3, -9999),
        "Deep_Blue_Spectral_Aerosol_Optical_Depth_Land": (spectral(aod), 1e-3, -9999),
        "Deep_Blue_Angstrom_Exponent_Land": (plane(angstrom_exponent), 1e-3, -9999),
        "Deep_Blue_Cloud_Fraction_Land": (plane(cloud_fraction), 1e-3, -9999),
        "Deep_Blue_Aerosol_Optical_Depth_550_Land_QA_Flag": (plane(quality), 1, 0),
        "Topographic_Altitude_Land": (plane(elevation_m) / 1e3, 0.01, -9999),
    }
    metadata = f'OBJECT = SHORTNAME\n  NUM_VAL = 1\n  VALUE = "{product}"\nEND_OBJECT = SHORTNAME\n'
    return _write_hdf4(path, {"CoreMetadata.0": metadata}, data_sets, offset)


def write_maiac(
    path,
    latitude=10.0,
    longitude=20.0,
    *,
    stamps="20182531330T  20182531650A  ",
    reflectance=((0.2, 0.3), (0.04, 0.08)),
    status=1,
    cells=60,
    cell_m=CELL_M,
    scattering_deg=None,
):
    """A cut of a tile, centred on a point. `reflectance` is (overpass, band) or (overpass, y, x, band)."""
    reflectance = np.asarray(reflectance, dtype=float)
    shape = (len(reflectance), cells, cells)
    reflectance = np.broadcast_to(reflectance[:, None, None] if reflectance.ndim == 2 else reflectance, (*shape, 2))
    x_m = EARTH_RADIUS_M * np.radians(longitude) * np.cos(np.radians(latitude))
    y_m, half_m = EARTH_RADIUS_M * np.radians(latitude), cells * cell_m / 2
    structure = (
        f'GROUP=GRID_1\n\tGridName="grid1km"\n\tXDim={cells}\n\tYDim={cells}\n'
        f"\tUpperLeftPointMtrs=({x_m - half_m:f},{y_m + half_m:f})\n"
        f"\tLowerRightMtrs=({x_m + half_m:f},{y_m - half_m:f})\n\tProjection=GCTP_SNSOID\nEND_GROUP=GRID_1\n"
    )
    coarse = np.ones((shape[0], cells // 5, cells // 5))
    data_sets = {
        "Sur_refl1": (reflectance[..., 1], 1e-4, -28672),
        "Sur_refl3": (reflectance[..., 0], 1e-4, -28672),
        "Status_QA": (np.broadcast_to(status, shape).astype("u2"), None, 0),
        "cosSZA": (coarse * np.cos(np.radians(30)), 1e-4, -28672),
        "cosVZA": (coarse * np.cos(np.radians(20)), 1e-4, -28672),
        "RelAZ": (coarse * 130, 0.01, -28672),
        "Scattering_Angle": (coarse * (scattering_deg or scattering_angle_deg(30, 20, 130)), 0.01, -28672),
    }
    return _write_hdf4(path, {"Orbit_time_stamp": stamps, "StructMetadata.0": structure}, data_sets)

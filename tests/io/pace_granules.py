"""Simulated level 1C granules of HARP2 and SPEXone, small enough for tests.

The light is that of air scattering once above grey ground. Its polarisation is worked out with vectors, in east, north
and up, so that it shares no formula with the reader.
"""

import numpy as np
import xarray as xr

from jaxret.atmosphere.sun import sun_position

ROW, COLUMN, VIEW = "bins_along_track", "bins_across_track", "number_of_views"
BY_VIEW = ROW, COLUMN, VIEW
START = np.datetime64("2025-01-14T13:20:00", "ns")
HARP2_NM = np.repeat([549.465, 664.564, 865.341, 440.159], [10, 60, 10, 10])[:, None]
HARP2_DEG = np.concatenate([np.linspace(54, -56, count) for count in (10, 60, 10, 10)])
SPEXONE_NM, SPEXONE_DEG = np.tile(np.geomspace(385, 770, 50), (5, 1)), np.array([-50.0, -20, 0, 20, 50])
GROUND = 0.05
_SUN = {380: 1100, 400: 1500, 420: 1730, 440: 1830, 460: 2050, 500: 1930, 550: 1860, 665: 1540, 760: 1260, 865: 960}


def _f0(nm):
    return np.interp(nm, list(_SUN), list(_SUN.values()))


def _direction(zenith_deg, azimuth_deg):
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    return np.stack([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)], axis=-1)


def geometry(rows, columns, view_deg, latitude, longitude, start):
    """Bins 0.047 degrees apart, with the track to the west of them. The sun is that of each row's time."""
    row, column = np.indices((rows, columns))
    north, east = latitude + 0.047 * row, (longitude + 0.047 * column + 180) % 360 - 180
    time = start + (750 * row).astype("timedelta64[ms]")
    sun = sun_position(time, north, east)
    along = np.tan(np.arcsin(1.11 * np.sin(np.radians(view_deg))))
    across, along = np.broadcast_arrays(0.05 + 0.007 * column[..., None], along)
    angles = {
        "solar_zenith_angle": sun.true_sza_deg[..., None] + 0 * along,
        "solar_azimuth_angle": sun.azimuth_deg[..., None] + 0 * along,
        "sensor_zenith_angle": np.degrees(np.arctan(np.hypot(along, across))),
        "sensor_azimuth_angle": np.degrees(np.arctan2(-across, -along)),
    }
    return with_scattering(angles), north, east, time[:, 0], float(sun.distance_au.mean())


def with_scattering(angles):
    """The angles of the sun and the sensor, with the scattering and rotation angles that follow from them."""
    angles = dict(angles)
    to_sun, to_sensor = (
        _direction(angles[f"{x}_zenith_angle"], angles[f"{x}_azimuth_angle"]) for x in ("solar", "sensor")
    )
    angles["scattering_angle"] = np.degrees(np.arccos(-np.sum(to_sun * to_sensor, axis=-1)))
    # The angle from the meridian plane to the scattering plane, about the line of sight, in jaxret's sense.
    level = np.cross([0, 0, 1], to_sensor)
    upward = np.cross(to_sensor, level)
    angles["rotation_angle"] = np.degrees(np.arctan2(-np.sum(to_sun * level, -1), np.sum(to_sun * upward, -1)))
    return angles


def reflectances(angles, nm):
    """I, Q and U over (row, column, view, band), as reflectances."""
    keys = "solar_zenith_angle", "sensor_zenith_angle", "scattering_angle", "rotation_angle"
    sun, view, scattering, rotation = (np.radians(angles[key])[..., None] for key in keys)
    depth, air_mass = 0.24 * (440 / nm) ** 4, 1 / np.cos(sun) + 1 / np.cos(view)
    once = 0.75 * -np.expm1(-depth * air_mass) / (4 * (np.cos(sun) + np.cos(view)))
    polarised = once * np.sin(scattering) ** 2
    i = GROUND + once * (1 + np.cos(scattering) ** 2)
    return i, -polarised * np.cos(2 * rotation), -polarised * np.sin(2 * rotation)


def granule(instrument="HARP2", rows=4, columns=5, latitude=13.5, longitude=2.6, start=START, light=reflectances):
    """The groups of a granule as a DataTree, unpacked and with NaN for fill. `light` is as `reflectances`."""
    nm, view_deg = (HARP2_NM, HARP2_DEG) if instrument == "HARP2" else (SPEXONE_NM, SPEXONE_DEG)
    return _tree(instrument, nm, view_deg, geometry(rows, columns, view_deg, latitude, longitude, start), start, light)


def granule_of(pixels, rows):
    """Pixels of one time, with I, Q and U in every band, as a granule of HARP2 with so many rows."""

    def by_view(name):
        values = pixels[name].broadcast_like(pixels.reflectance).transpose("obs", "wavelength", "view").values
        return values.reshape(rows, len(values) // rows, -1)

    angles = {"solar_zenith_angle": by_view("sza_deg"), "sensor_zenith_angle": by_view("vza_deg")}
    angles |= {"solar_azimuth_angle": 0 * by_view("sza_deg"), "sensor_azimuth_angle": 180 - by_view("raa_deg")}
    north, east, height_m = (by_view(name)[..., 0] for name in ("latitude", "longitude", "elevation_m"))
    nm, start = np.repeat(pixels.wavelength.values, pixels.sizes["view"])[:, None], pixels.time.values[0]
    view_deg = np.tile(np.linspace(54, -56, pixels.sizes["view"]), pixels.sizes["wavelength"])
    stokes = [by_view(name)[..., None] for name in ("reflectance", "reflectance_q", "reflectance_u")]
    distance_au = float(sun_position(start, north[0, 0], east[0, 0]).distance_au)
    where = with_scattering(angles), north, east, np.full(rows, start), distance_au
    return _tree("HARP2", nm, view_deg, where, start, lambda *_: stokes, height_m)


def _tree(instrument, nm, view_deg, where, start, light, height_m=200):
    angles, north, east, time, distance_au = where
    to_radiance = np.cos(np.radians(angles["solar_zenith_angle"]))[..., None] / (np.pi * distance_au**2)
    i, q, u = (values * _f0(nm) * to_radiance for values in light(angles, nm))
    polarised = {"q": q, "u": u, "dolp": np.hypot(q, u) / i, "aolp": np.degrees(np.arctan2(u, q) / 2) % 180}
    intensity_nm, intensity = nm, {"i": i, "i_stdev": 0.01 * i, "qc": 0 * i}
    if instrument == "SPEXone":
        polarised |= {"i_polsample": i, "q_over_i": q / i, "u_over_i": u / i}
        intensity_nm = np.tile(np.arange(380.0, 780), (5, 1))
        oxygen = 1 - 0.7 * np.exp(-(((intensity_nm - 761) / 1.5) ** 2))
        intensity = {"i": reflectances(angles, intensity_nm)[0] * _f0(intensity_nm) * to_radiance * oxygen}
    bands, observed = {"sensor_view_angle": (VIEW, view_deg)}, {"number_of_observations": (BY_VIEW, 0 * i[..., 0] + 4)}
    for kind, own_nm, variables in ("intensity", intensity_nm, intensity), ("polarization", nm, polarised):
        dims = (*BY_VIEW, f"{kind}_bands_per_view")
        bands |= {f"{kind}_wavelength": (dims[2:], own_nm.copy()), f"{kind}_f0": (dims[2:], _f0(own_nm))}
        observed |= {name: (dims, values) for name, values in variables.items()}
    places = {"latitude": north, "longitude": east, "height": 0 * north + height_m}
    located = {name: (BY_VIEW[: values.ndim], values) for name, values in (angles | places).items()}
    day = start.astype("datetime64[D]")
    clock = xr.Variable(ROW, (time - day) / np.timedelta64(1, "s"), {"units": f"seconds since {day}"})
    attrs = {"title": f"PACE {instrument} Level-1C data", "processing_version": "3", "sun_earth_distance": distance_au}
    attrs |= {"time_coverage_start": f"{start.astype('datetime64[ms]')}Z", "comment": "simulated"}
    groups = {"sensor_views_bands": bands, "geolocation_data": located, "observation_data": observed}
    groups |= {"bin_attributes": {"nadir_view_time": clock}}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs)} | {key: xr.Dataset(x) for key, x in groups.items()})


def write(tree, path):
    """With the angles packed into 16 bits, and the radiances in single precision."""
    packed = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 90.0, "_FillValue": -32767}
    plain = {"dtype": "float32", "_FillValue": -32767.0}
    encoding = {
        f"/{group}": {name: packed if name.endswith("_angle") else plain for name in tree[group].data_vars}
        for group in ("geolocation_data", "observation_data")
    }
    tree.to_netcdf(path, encoding=encoding)
    return path

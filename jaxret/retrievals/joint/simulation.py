"""A simulated station, in the forms that `jaxret.joint` reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array
from numpy.typing import ArrayLike

from jaxret import io
from jaxret.atmosphere import Exponential, standard_pressure_hpa, sun_position
from jaxret.atmosphere.sun import solar_irradiance
from jaxret.batch import map_observations
from jaxret.errors import InputError
from jaxret.forward import Aerosol, ByWavelength, Column, DirectSun, SkyRadiance
from jaxret.forward.shadowband import Shadowband
from jaxret.forward.solvers import choose_solver, kernels_for
from jaxret.io.aeronet import Aeronet
from jaxret.origins import first_known
from jaxret.prepare.surroundings import Defaults
from jaxret.rt import Solver
from jaxret.settings.joint import Settings

_AZIMUTH_DEG = np.array([4.0, 5, 6, 8, 10, 12, 14, 16, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 120, 150, 180])
_MINUTES = np.arange(-10, 11, 2).astype("timedelta64[m]")
_SKY_NM, _SHADOWBAND_NM = (440.0, 675.0, 870.0, 1020.0), (340.0, 380.0, 440.0, 675.0, 870.0)
_PHOTOMETER_NM = np.array([340.0, 380, 440, 500, 675, 870, 1020])


@dataclass(frozen=True)
class _Signals:
    solver: Solver

    def __call__(self, shared: tuple, sza_deg: Array) -> tuple[Array, Array, Array]:
        kernels, aerosol, column, sky_nm, band_nm, share = shared
        scene = kernels, aerosol, column, self.solver
        middle = sza_deg[len(sza_deg) // 2]
        sky = SkyRadiance(sky_nm, middle, middle, _AZIMUTH_DEG).signal(*scene)[..., 0]
        band = jax.vmap(lambda sza_deg: Shadowband(band_nm, sza_deg, share).signal(*scene))(sza_deg)
        return sky, band, DirectSun(jnp.asarray(_PHOTOMETER_NM)).signal(*scene)


def simulate(
    aerosol: Aerosol | Sequence[Aerosol],
    time: ArrayLike,
    *,
    sky_calibration: ArrayLike = 1.0,
    noise: float = 0.0,
    seed: int = 0,
    **options: Any,
) -> tuple[xr.Dataset, xr.Dataset, Aeronet]:
    """A cloudless station under one aerosol: an almucantar at each time, and 20 minutes of shadowband around it.

    Args:
        aerosol: a `jaxret.forward.Aerosol`, or several that are mixed.
        time: the UTC times of the scans, in daylight and over 20 minutes apart.
        sky_calibration: measured over true radiance, as one number or one for each sky channel.
        noise: the relative random error of a radiance. The shadowband's signals get a tenth of it.
        seed: of the noise.
        **options: those of `jaxret.joint`, which must include `site`. `wavelengths_nm` are the sky radiometer's
            channels and `channels_nm` the shadowband's, whose V0 is 1000.

    Returns:
        The sky scans, the shadowband record, and the sun photometer's AOD for `aeronet=`.
    """
    settings, usual = Settings.resolve(**options), Defaults()
    if (site := settings.site) is None:
        raise InputError("a simulated station needs site=(latitude, longitude, elevation_m)")
    time = np.atleast_1d(np.asarray(time, "datetime64[ns]"))
    sky_nm, band_nm = np.array(settings.wavelengths_nm or _SKY_NM), np.array(settings.channels_nm or _SHADOWBAND_NM)
    minutes, albedo = time[:, None] + _MINUTES, settings.albedo or usual.albedo
    assert albedo is not None
    sun = sun_position(minutes, *site)
    column = Column(
        Exponential(settings.scale_height_km),
        ByWavelength(every_nm := np.union1d(sky_nm, band_nm), albedo.at(every_nm)),
        first_known(settings.pressure_hpa, standard_pressure_hpa(site.elevation_m)),
        *(first_known(getattr(settings, gas), getattr(usual, gas)) for gas in ("ozone_du", "no2_du")),
    )
    solver = choose_solver("below", settings.streams, settings.stokes, settings.plane_parallel)
    kernels = kernels_for(solver, settings.shape, settings.absorption)
    shared = kernels, aerosol, column, sky_nm, band_nm, settings.aureole_share
    sky, band, aod = map_observations(_Signals(solver), shared, sun.sza_deg, chunk=1)

    normal = np.random.default_rng(seed).standard_normal
    sunlight = solar_irradiance(sky_nm, settings.solar_spectrum) / sun.distance_au[:, :1] ** 2
    radiance = sky * (sunlight * np.asarray(sky_calibration))[..., None] * (1 + noise * normal(sky.shape))
    views = {"radiance": (("obs", "wavelength", "view"), radiance), "raa_deg": ("view", _AZIMUTH_DEG)}
    scans = xr.Dataset(views, {"time": ("obs", time), "wavelength": sky_nm}, {"source": "simulated scans"})

    ratio, total = band.reshape(minutes.size, -1, 2).T * np.array([1, 1000])[:, None, None]
    total = total / sun.distance_au.ravel() ** 2
    signals = {"total": total, "diffuse": total * ratio / (ratio + np.cos(np.radians(sun.sza_deg.ravel())))}
    noisy = {name: (("obs", "wavelength"), (x * (1 + noise / 10 * normal(x.shape))).T) for name, x in signals.items()}
    record = xr.Dataset(
        noisy, {"time": ("obs", minutes.ravel()), "wavelength": band_nm}, {"source": "simulated record"}
    )
    place = io.Site("Simulated", *site)
    return scans, record, Aeronet(place, io.aod_record(place, time, _PHOTOMETER_NM, aod=aod))

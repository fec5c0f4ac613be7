"""The sky radiance and AOD that a ground radiometer sees through a given aerosol."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxret.forward.rows import Row, row_optics
from jaxret.particles import Kernels
from jaxret.retrievals.scans.radiances import LAYERS, by_channel, sky_radiance
from jaxret.rt import Solver


def forward(kernels: Kernels, scene: Row, solver: Solver | None = None, layers: int = LAYERS) -> dict[str, Array]:
    """The radiances and AOD of one scan.

    Args:
        kernels: from `load_kernels(phase=True, moments=solver.streams + 1)`.
        scene: arrays by name. It holds `wavelength_nm`, one for each channel; `dvdlnr` on AERONET's 22 radii; `n`, `k`,
            `sza_deg` and `albedo`, each one number or one for each channel; and `raa_deg`, over views or (channels,
            views). It may hold `vza_deg` in that form, without which the scan is an almucantar; `sphere_fraction`
            (0 otherwise); and `pressure_hpa`, `ozone_optical_depth`, `no2_optical_depth` and `scale_height_km`.
        solver: any `jaxret.rt.Solver`; by default one of 8 streams.
        layers: how many layers the column is cut into.

    Returns:
        `radiance` over (channels, views), in 1/sr for a beam of irradiance 1, and `aod` by channel.
    """
    channels = by_channel(scene)
    wavelength_nm, given = channels["wavelength_nm"], {"sphere_fraction": 0.0, **scene}
    dtype, count = jnp.result_type(wavelength_nm), len(wavelength_nm)
    rows = {name: jnp.broadcast_to(jnp.asarray(given[name], dtype), count) for name in ("n", "k", "sphere_fraction")}
    dvdlnr = jnp.asarray(scene["dvdlnr"], dtype)
    rows |= {"wavelength_nm": wavelength_nm, "dvdlnr": jnp.broadcast_to(dvdlnr, (count, dvdlnr.shape[-1]))}
    optics = jax.vmap(lambda row: row_optics(kernels, row, row["k"]))(rows)
    return {"radiance": sky_radiance(optics, channels, solver, layers), "aod": optics.extinction}

"""Settings of `jaxret optics`."""

from dataclasses import dataclass

from jaxret.settings.base import common, option
from jaxret.settings.command import CommandSettings

WAVELENGTH_RANGE_NM = (200, 10_000)


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """AOD, SSA, phase matrix, lidar and depolarisation ratio from size distribution, refractive index and shape."""

    inputs_help = "AERONET inversion files (.all, or .siz with .rin and, for the shape, .lid), or particle tables"

    wavelengths_nm: tuple[float, ...] | None = common(
        "wavelengths_nm",
        help="wavelengths to compute, as 355,532,1064 (default: those of the input)",
        between=WAVELENGTH_RANGE_NM,
    )
    shape: str | None = common("shape")
    sphere_fraction: float | None = common("sphere_fraction")
    absorption: str = common("absorption")
    max_radius_um: float = option(15.0, "radius at which a table's lognormal modes are cut", between=(0.1, 150))
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

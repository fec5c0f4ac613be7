"""Settings of `jaxret sky`."""

from dataclasses import dataclass
from typing import ClassVar

from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.command import CommandSettings
from jaxret.settings.shared import ALBEDO_ERROR_HELP


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Size distribution, refractive index and SSA from almucantar or principal-plane sky scans."""

    inputs_help = "AERONET .alm or .ppl files, Prede .DT5 or .dat files with their ins.para, or a sky table"
    aeronet_help = "AERONET AOD files; inversion files add the albedo. Not needed if the scans carry their own AOD"
    uniform_names: ClassVar[dict[str, tuple[str, ...]]] = {"radiance_noise": ("radiance_error",)}

    wavelengths_nm: tuple[float, ...] | None = common(
        "wavelengths_nm", help="channels to fit (default: those from 440 to 1020 nm, but for 940 nm)"
    )
    index: str = option("smooth", "how the refractive index may vary with wavelength", choices=("smooth", "constant"))
    shape: str = common(
        "shape",
        default="dubovik",
        help="shape of what is not spherical: sphere, dubovik, omi, ratio-1.6, or your own kernel table",
    )
    sphere_fraction: float | None = common("sphere_fraction", help="share of spheres by volume (default: retrieve it)")
    absorption: str = common("absorption")

    site: Site | None = common("site")
    albedo: Spectrum | None = common("albedo")
    pressure_hpa: float | None = common("pressure_hpa")
    ozone_du: float | None = common("ozone_du")
    no2_du: float | None = common("no2_du")
    solar_spectrum: str = common("solar_spectrum")
    scale_height_km: float = common("scale_height_km", help="the aerosol falls off exponentially over this height")
    streams: int = common("streams")
    stokes: int = common("stokes")
    plane_parallel: bool = common("plane_parallel")

    radiance_error: float = common("radiance_error")
    calibration_error: float = common(
        "calibration_error", help="relative error of each channel's calibration; it enters the uncertainties only"
    )
    aod_error: float = common("aod_error", between=(1e-5, 1))
    solar_spectrum_error: float = option(0.01, "relative error of the sunlight in each channel", between=(0, 1))
    albedo_error: float | None = common("albedo_error", default=None, help=ALBEDO_ERROR_HELP)
    pointing_error_deg: float = option(0.1, "error of the radiometer's pointing, up and sideways", between=(0, 5))
    size_roughness: float = option(
        0.5, "expected third difference of ln(dV/dln r) between bins; less is smoother", between=(1e-3, 100)
    )

    aod_window_min: float = common("aod_window_min")
    max_sza_deg: float = common("max_sza_deg")
    min_angle_deg: float | None = option(
        None, "least scattering angle to fit (default: 3.2 in two-sided almucantars, else 6)", between=(1, 30)
    )
    max_asymmetry: float = option(
        0.2, "drop an almucantar's pairs whose left and right differ by more than this share", between=(0, 2)
    )
    max_roughness: float = option(
        0.05, "flag a principal plane that departs from its smoothed self by more than this share", between=(0, 10)
    )
    max_residual: float = common("max_residual")
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

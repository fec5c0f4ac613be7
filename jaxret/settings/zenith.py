"""Settings of `jaxret zenith`."""

from dataclasses import dataclass
from typing import ClassVar

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.command import CommandSettings


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Dust AOD from the radiance of the zenith alone."""

    inputs_help = "zenith tables (time, radiance_440, ... in W m-2 sr-1 nm-1), or principal-plane scans"
    aeronet_help = "AERONET AOD files: they give the site, an AOD to compare with, and a flag for fine aerosol"
    uniform_names: ClassVar[dict[str, tuple[str, ...]]] = {
        "calibration_error": ("radiance_error",),
        "relative_albedo_error": ("albedo_error",),
    }

    model: str = option(
        "desert",
        "the OPAC mixture: dust at its source, or without its largest grains",
        choices=("desert", "transported"),
    )
    wavelengths_nm: tuple[float, ...] | None = common(
        "wavelengths_nm", help="channels to fit (default: those from 440 to 870 nm)", between=(395, 1030)
    )
    filter_width_nm: float = option(10.0, "full width at half maximum of the Gaussian filters", between=(0.5, 40))
    shape: str = common(
        "shape", default="dubovik", help="shape of the dust: sphere, dubovik, omi, ratio-1.6, or your own kernel table"
    )
    absorption: str = common("absorption")
    waso_cm3: float = option(2000.0, "number density of water-soluble particles at the ground", between=(0, 1e5))

    site: Site | None = common("site")
    albedo: Spectrum | None = common("albedo", help="surface albedo, as 0.05 or by nm as 440=0.04,870=0.27")
    pressure_hpa: float | None = common("pressure_hpa", help="surface pressure (default: from the elevation)")
    ozone_du: float | None = common("ozone_du", help="ozone column in Dobson units (default: 300)")
    no2_du: float | None = common("no2_du", help="NO2 column in Dobson units (default: 0)")
    solar_spectrum: str = common("solar_spectrum")
    streams: int = common("streams", default=16)
    stokes: int = common("stokes")
    plane_parallel: bool = common("plane_parallel")

    radiance_error: float = common("radiance_error", help="relative error of the radiance calibration")
    albedo_error: float = common("albedo_error", default=0.15, help="relative error of the albedo")
    slope_error: float = option(0.05, "relative error of each mineral component's exponent", between=(0, 1))
    waso_error: float = option(0.5, "relative error of the water-soluble number density", between=(0, 10))

    min_sza_deg: float = option(20.0, "flag observations with the sun higher than this", between=(10, 85))
    max_sza_deg: float = common("max_sza_deg", default=65.0, between=(10, 85))
    max_residual: float = common(
        "max_residual", default=0.2, help="flag a fit whose relative RMS misfit is larger, as cloud"
    )
    outlier_level: float = option(
        0.05, "significance level of the Thompson tau test for passing cloud; 0 turns it off", between=(0, 0.5)
    )
    max_angstrom: float = option(
        0.8, "flag haze as not dust where AERONET's Angstrom exponent is larger than this", between=(-1, 5)
    )
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_sza_deg >= self.max_sza_deg:
            raise InputError("--min-sza-deg must be less than --max-sza-deg")

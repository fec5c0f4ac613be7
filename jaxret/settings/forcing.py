"""Settings of `jaxret forcing`."""

from dataclasses import dataclass

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.command import CommandSettings


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Aerosol radiative forcing, fluxes and heating rates from 310 to 2800 nm."""

    inputs_help = (
        "AERONET inversion files, results of sky, composition or optics, or forcing tables; "
        "beside these, results of mfrsr or satellite supply measured absorption"
    )
    aeronet_help = "AERONET AOD files for water vapour and ozone, and inversion files for the albedo"

    spectra: str = option(
        "auto",
        "extend AOD, SSA and asymmetry in wavelength by the size distribution and index, or by extrapolation; "
        "auto takes the first where the input has them",
        choices=("auto", "particles", "extrapolated"),
    )
    shape: str | None = common("shape")
    sphere_fraction: float | None = common("sphere_fraction")
    absorption: str = common("absorption")
    absorption_window_min: float = option(
        120.0, "use the SSA of mfrsr or satellite results from within this many minutes", between=(0, 1e6)
    )

    albedo: Spectrum | None = common("albedo")
    water_cm: float | None = option(
        None, "precipitable water; overrides the files (default: theirs, else a climatology)", between=(0, 10)
    )
    ozone_du: float | None = common(
        "ozone_du", help="ozone column in Dobson units; overrides the files (default: theirs, else a climatology)"
    )
    pressure_hpa: float | None = common("pressure_hpa")
    site: Site | None = common("site")
    scale_height_km: float | None = common(
        "scale_height_km",
        default=None,
        help="aerosol falling off from the ground; overrides the files (default: theirs, else 2)",
        between=(0.01, 20),
    )
    layer_height_km: float | None = common("layer_height_km", help="a Gaussian aerosol layer with this centre instead")
    layer_width_km: float | None = common("layer_width_km", help="its standard deviation (default: the files', else 1)")
    heating_top_km: float = option(4.0, "mean heating rate from the ground up to this height", between=(1, 18))

    daily_steps: int = option(
        4, "sun positions from noon to sunset in the 24-hour mean; 0 for no such mean", between=(0, 64)
    )
    daily_uncertainty: bool = option(False, "derivatives and errors of the 24-hour means too; three times the work")
    aod_error: float | None = common(
        "aod_error", default=None, help="1 sigma at 550 nm (default: a result's own, else 0.01)"
    )
    ssa_error: float | None = option(None, "1 sigma (default: a result's own, else 0.03)", between=(0, 1))
    asymmetry_error: float | None = option(None, "1 sigma (default: a result's own, else 0.02)", between=(0, 1))
    albedo_error: float = common("albedo_error", default=0.02)

    streams: int = common("streams")
    plane_parallel: bool = common("plane_parallel")
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale_height_km is not None and (self.layer_height_km, self.layer_width_km) != (None, None):
            raise InputError("--scale-height-km and --layer-height-km or --layer-width-km are two profiles; give one")

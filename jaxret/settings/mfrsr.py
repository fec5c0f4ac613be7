"""Settings of `jaxret mfrsr`."""

from dataclasses import dataclass

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.command import CommandSettings


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Retrieve k, SSA and AAOD from a shadowband radiometer's ratio of diffuse to direct light."""

    inputs_help = "ARM MFRSR b1 files, shadowband records (CSV), or matchup tables"
    aeronet_help = "the site's AERONET AOD and inversion files (default: Langley calibration and built-in particles)"

    site: Site | None = common("site")
    channels_nm: tuple[float, ...] | None = option(
        None, "use only a record's channels nearest these wavelengths", between=(280, 2800), metavar="NM,..."
    )
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

    shape: str | None = common("shape")
    dust_shape: str = option(
        "omi",
        "without --shape, dust is omi spheroids, or dubovik spheroids mixed with spheres by AERONET's sphericity",
        choices=("omi", "dubovik"),
    )
    sphere_fraction: float | None = common("sphere_fraction")
    absorption: str = common("absorption")
    real_index: float | None = common("real_index")
    albedo: Spectrum | None = common("albedo")
    pressure_hpa: float | None = common("pressure_hpa")
    ozone_du: float | None = common("ozone_du")
    no2_du: float | None = common("no2_du")
    layer_height_km: float | None = common(
        "layer_height_km", help="centre of the aerosol layer above the ground (default: the table's, or 3)"
    )
    layer_width_km: float | None = common(
        "layer_width_km", help="standard deviation of the aerosol layer (default: the table's, or 0.5)"
    )

    stokes: int = common("stokes")
    streams: int = common("streams")
    plane_parallel: bool = common("plane_parallel")

    min_aod: float = common("min_aod", help="flag less AOD than this: at 440 nm in a record, a table row's own")
    max_sza_deg: float = common("max_sza_deg", default=70.0, between=(0, 85))
    aod_window_min: float = common("aod_window_min")
    max_sky_residual: float = option(0.1, "skip AERONET inversions with a worse fit, as a fraction", between=(0, 1))
    cloud_offset: tuple[float, ...] = option(
        (0.03, 0.1), "cloud if the beam's AOD is further than A + B AOD from AERONET's", between=(0, 10), metavar="A,B"
    )
    cloud_range: tuple[float, ...] = option(
        (0.02, 0.03), "cloud if the beam's AOD varies by A + B AOD in 3 minutes", between=(0, 10), metavar="A,B"
    )
    cloud_margin_min: float = option(5.0, "give no SSA this near in time to cloud", between=(0, 720))

    v0: Spectrum | None = option(
        None,
        "each channel's signal above the atmosphere at 1 AU, as 340=1027,440=2021 (default: found from the record)",
        between=(1e-12, 1e12),
    )
    clean_aod: float = option(0.1, "calibrate against AERONET on mornings below this AOD440", between=(0, 5))
    langley_max_aod: float = option(0.3, "keep Langley fits below this AOD near 440 nm", between=(0, 5))
    aureole_aod: float = option(0.2, "above this AOD440, recompute the beam from V0 and AERONET", between=(0, 100))

    aod_error: float = common("aod_error", help="error of the AOD from 400 nm up")
    uv_aod_error: float = option(0.02, "error of the AOD below 400 nm", between=(0, 1))
    dd_ratio_error: float = option(0.01, "relative error of the measured ratio", between=(0, 1))
    layer_height_error_km: float = common("layer_height_error_km")
    real_index_error: float = common("real_index_error")
    sphere_fraction_error: float = option(1.0, "shape error; 1 is the change from spheres to spheroids", between=(0, 1))
    albedo_error: float | None = common(
        "albedo_error", default=None, help="error of the albedo (default: 0.01, or 0.03 where it is assumed)"
    )
    ozone_error_du: float | None = option(
        None, "error of a record's ozone column (default: 10, or 40 where it is assumed)", between=(0, 300)
    )

    summary_min_aod: float = common("summary_min_aod", help="least AOD in the 30-minute, daily and monthly statistics")
    summary_max_angstrom: float | None = option(
        None, "greatest Angstrom exponent in a record's statistics; 0.6 selects dust", between=(-1, 4)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "cloud_offset", "cloud_range":
            if len(getattr(self, name)) != 2:
                raise InputError(f"--{name.replace('_', '-')}: give two numbers, A,B")

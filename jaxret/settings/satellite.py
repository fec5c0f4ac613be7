"""Settings of `jaxret satellite`."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxret.errors import InputError
from jaxret.settings.base import Spectrum, common, option
from jaxret.settings.command import CommandSettings

AEROSOL_TYPES = ("dust", "carbonaceous", "urban", "mixed")
TYPE_RULES = ("fine_angstrom", "smoke_uv_index", "smoke_aod")


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Retrieve k, SSA and AAOD from OMI and MODIS reflectances, with the AOD known."""

    inputs_help = "OMAERUV, MOD04_L2, MYD04_L2 and MCD19A1 files or folders of them, or matchup tables"
    aeronet_help = "AERONET AOD and inversion files of any number of sites (default: the granules' own AOD)"

    max_distance_km: float = option(50.0, "keep pixels this near an AERONET site", between=(0, 2000))
    aod_window_min: float = common("aod_window_min", default=120.0)
    max_cloud_fraction: float = option(0.2, "flag MODIS cells with this much cloud or more", between=(0, 1))
    min_aod: float = common("min_aod", default=0.1, help="flag less AOD: at 440 nm for a pixel, a matchup row's own")
    max_zenith_deg: float = option(80.0, "flag a lower sun, or a more slanted view", between=(0, 89))
    max_k: float = option(0.056, "seek k from 0 to this", between=(0.001, 0.5))
    min_response: float = option(
        0.2, "flag as insensitive where |d ln reflectance / d SSA| is below this", between=(0, 100)
    )
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

    aerosol_type: str | None = option(None, "the type of every pixel (default: by the rules)", choices=AEROSOL_TYPES)
    dust_angstrom: float = option(0.2, "dust has an Angstrom exponent up to this", between=(-1, 4))
    fine_angstrom: float = option(1.2, "smoke and urban aerosol have an Angstrom exponent from this", between=(-1, 4))
    smoke_uv_index: float = option(0.8, "fine aerosol is carbonaceous from this UV aerosol index", between=(-10, 30))
    smoke_aod: float = option(0.4, "with no UV index, it is carbonaceous above this AOD440", between=(0, 20))

    shape: str | None = common("shape")
    dust_shape: str = common("dust_shape", help="the spheroids of dust and of mixed aerosol's coarse mode")
    sphere_fraction: float | None = common("sphere_fraction")
    absorption: str = common("absorption")
    real_index: float | None = common("real_index")
    albedo: Spectrum | None = common("albedo")
    pressure_hpa: float | None = common("pressure_hpa")
    ozone_du: float | None = common(
        "ozone_du", help="ozone column (default: the table's; for pixels AERONET's, or 275)"
    )
    no2_du: float | None = common("no2_du", help="NO2 column in Dobson units (default: the table's or AERONET's, or 0)")
    layer_height_km: float | None = common(
        "layer_height_km", help="centre of a Gaussian aerosol layer above the ground (default: the files', or by type)"
    )
    layer_width_km: float | None = common(
        "layer_width_km", help="standard deviation of the aerosol layer (default: the table's, or 0.5)"
    )
    scale_height_km: float = common("scale_height_km", help="scale height of urban aerosol")

    stokes: int = common("stokes", default=3)
    streams: int = common("streams", default=8)
    plane_parallel: bool = common("plane_parallel")

    aod_error: float | None = common(
        "aod_error",
        default=None,
        help="error of the AOD (default: 0.02 in the UV, 0.01 beyond; more for a granule's own)",
        between=(0, 5),
    )
    reflectance_error: float | None = option(
        None, "relative calibration error (default: 0.018 in the UV, 0.019 beyond)", between=(0, 1)
    )
    radius_error: float = option(0.2, "relative error of all particle radii", between=(0, 1))
    real_index_error: float = common("real_index_error", default=0.04)
    shape_error: float = common("shape_error")
    albedo_error: float = common("albedo_error")
    layer_height_error_km: float = common("layer_height_error_km")
    pressure_error_hpa: float = option(12.0, "error of the surface pressure", between=(0, 300))
    cloud_error: float = option(
        0.05, "unseen cloud, as mean optical depth: 0.05 is a depth of 0.5 over a tenth of the pixel", between=(0, 5)
    )
    gas_error: float = option(0.3, "relative error of absorption by gases other than ozone", between=(0, 10))

    summary_min_aod: float = common("summary_min_aod", help="least AOD440 in seasonal means and the AERONET comparison")
    summary_min_days: int = option(5, "least number of days in a seasonal mean", between=(1, 10_000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dust_angstrom >= self.fine_angstrom:
            raise InputError("--dust-angstrom must be below --fine-angstrom")

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_options()
        if self.aerosol_type is not None:
            yield from ((name, "--aerosol-type gives the type") for name in TYPE_RULES)
        if self.shape is not None:
            yield "dust_shape", "--shape holds for every type"
        if self.shape == "sphere":
            yield "shape_error", "it is for spheroids, and --shape is sphere"
        if self.layer_height_km is not None:
            yield "scale_height_km", "--layer-height-km puts all aerosol in a layer"

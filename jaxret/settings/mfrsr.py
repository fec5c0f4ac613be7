"""Settings of `jaxret mfrsr`."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxret.errors import InputError
from jaxret.settings.base import Spectrum, common, flag_name, option
from jaxret.settings.shadowband import ShadowbandSettings
from jaxret.settings.shared import ALBEDO_ERROR_HELP

_NEED_AERONET_AOD = ("aod_window_min", "cloud_offset", "clean_aod", "aureole_aod", "drift_error")
_NEED_A_RECORD = ("cloud_range", "cloud_margin_min", "langley_max_aod", "max_sky_residual", "ozone_error_du")


@dataclass(frozen=True, kw_only=True)
class Settings(ShadowbandSettings):
    """Retrieve k, SSA and AAOD from a shadowband radiometer's ratio of diffuse to direct light."""

    inputs_help = "ARM MFRSR b1 files, shadowband records (CSV), or matchup tables"
    aeronet_help = "the site's AERONET AOD and inversion files (default: Langley calibration and built-in particles)"

    aureole_aod: float | None = option(
        None,
        "above this AOD at 440 nm, recompute the beam from V0 and AERONET's AOD under any aerosol "
        "(default: above 0.2, under coarse aerosol only)",
        between=(0, 100),
    )
    min_aod: float = common("min_aod", help="flag less AOD than this: at 440 nm in a record, a table row's own")
    max_sky_residual: float = option(
        0.1, "skip AERONET inversions that fit their sky worse than this fraction", between=(0, 1)
    )

    shape: str | None = common("shape")
    dust_shape: str = common(
        "dust_shape",
        default="omi",
        help="without --shape, dust is omi spheroids, or dubovik spheroids mixed with spheres by AERONET's sphericity",
    )
    sphere_fraction: float | None = common("sphere_fraction")
    absorption: str = common("absorption")
    real_index: float | None = common("real_index")
    albedo: Spectrum | None = common("albedo")
    layer_height_km: float | None = common(
        "layer_height_km", help="centre of the aerosol layer above the ground (default: the table's, or 3)"
    )
    layer_width_km: float | None = common(
        "layer_width_km", help="standard deviation of the aerosol layer (default: the table's, or 0.5)"
    )
    stokes: int = common("stokes")
    streams: int = common("streams")

    aod_error: float = common("aod_error", help="error (1 sigma) of the AOD from 400 nm up")
    uv_aod_error: float = option(0.02, "error (1 sigma) of the AOD below 400 nm", between=(0, 1))
    dd_ratio_error: float = common("dd_ratio_error")
    drift_error: float = option(
        0.01, "relative change of gain (1 sigma) that can go unseen where the beam is recomputed", between=(0, 1)
    )
    layer_height_error_km: float = common("layer_height_error_km")
    real_index_error: float = common("real_index_error")
    shape_error: float = common("shape_error")
    sphere_fraction_error: float = option(
        1.0, "error of the shape, in units of the change to spheres; it counts where it is the larger", between=(0, 10)
    )
    albedo_error: float | None = common("albedo_error", default=None, help=ALBEDO_ERROR_HELP)
    ozone_error_du: float | None = option(
        None, "error (1 sigma) of a record's ozone column (default: 10, or 40 where it is assumed)", between=(0, 300)
    )

    summary_min_aod: float = common("summary_min_aod", help="least AOD in the 30-minute, daily and monthly statistics")
    summary_max_angstrom: float | None = option(
        None, "greatest Angstrom exponent in a record's statistics; 0.6 selects dust", between=(-1, 4)
    )

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_options()
        if self.shape is not None:
            yield "dust_shape", "--shape sets the shape of all particles"

    def warn_of_idle_for_record(self, has_aod: bool, has_inversions: bool) -> None:
        """Warn of options that need AERONET's AOD or inversions, if those were not given."""
        for name in () if has_aod else _NEED_AERONET_AOD:
            self.warn_if_set(name, "it needs AERONET's AOD")
        if not has_inversions:
            self.warn_if_set("max_sky_residual", "it needs AERONET's inversions")

    def warn_of_idle_for_table(self) -> None:
        """Warn of options that only a record can use, and refuse those that would have chosen among its data."""
        for name in "channels_nm", "v0", "summary_max_angstrom":
            if getattr(self, name) is not None:
                raise InputError(f"{flag_name(name)} is for a shadowband record, not for a matchup table")
        for name in *_NEED_AERONET_AOD, *_NEED_A_RECORD:
            self.warn_if_set(name, "it is for a shadowband record, and the input is a matchup table")

"""Settings of `jaxret joint`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from jaxret.settings import sky
from jaxret.settings.base import common, option
from jaxret.settings.components import MIXING, ComponentSettings
from jaxret.settings.shadowband import ShadowbandSettings


@dataclass(frozen=True, kw_only=True)
class Settings(ComponentSettings, ShadowbandSettings, sky.Settings):
    """One aerosol, and the instruments' calibrations, from sky scans, a shadowband and a sun photometer together."""

    inputs_help = "the sky scans and the shadowband records of one site, in any order"
    aeronet_help = "the site's AERONET AOD files; inversion files add the albedo"

    mixing: str = option(
        "none", "fit the volumes of components, mixed by this rule; none fits n and k instead", choices=MIXING
    )
    calibration_period: str = option(
        "record", "fit one set of calibrations for the whole record, or one for each month", choices=("record", "month")
    )
    shadowband_window_min: float = option(
        15.0, "use the shadowband's clear samples from within this many minutes of a scan", between=(0, 720)
    )
    max_sza_deg: float = common("max_sza_deg", help="flag scans with the sun lower than this")
    shadowband_max_sza_deg: float = option(
        70.0, "leave out shadowband samples with the sun lower than this", between=(0, 85)
    )
    clean_aod: float = option(
        5.0, "take the first guess of V0 from mornings with less AOD at 440 nm than this", between=(0, 5)
    )

    calibration_error: float = common(
        "calibration_error", default=0.05, help="relative error of each sky channel's calibration before the fit"
    )
    v0_error: float | None = option(
        None, "relative error of each V0 before the fit (default: 0.02 with --v0, else 0.1)", between=(0, 1)
    )
    dd_ratio_error: float = common("dd_ratio_error", between=(1e-4, 1))
    total_error: float = option(
        0.01, "relative error of the shadowband's total signal around a scan, V0 aside", between=(1e-4, 1)
    )
    aureole_share: float = option(
        0.5, "share of the light within 3 degrees of the sun that the shadowband takes for the beam", between=(0, 3)
    )
    aureole_share_error: float = option(0.5, "error of that share before the fit; 0 holds it fixed", between=(0, 3))

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_options()
        if self.mixing != "none":
            yield "index", "the components give the refractive index"

    @property
    def gain_error(self) -> float:
        """Nothing tells the sky radiometer's calibration from the solar spectrum, so the fitted one holds both."""
        return math.hypot(self.calibration_error, self.solar_spectrum_error)

    @property
    def first_v0_error(self) -> float:
        """A V0 that is not given is guessed from the very signals that are fitted, so it must say little."""
        return (0.1 if self.v0 is None else 0.02) if self.v0_error is None else self.v0_error

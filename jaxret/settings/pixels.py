"""The options for a polarimeter's pixels: which to read, what the files lack, and the comparison with AERONET."""

from dataclasses import dataclass
from typing import Any

from jaxret.settings.base import common, option
from jaxret.settings.command import CommandSettings
from jaxret.settings.regions import Box, Near
from jaxret.settings.values import to_number


class Usual(float):
    """A default that yields to an instrument's own value, as the same number given by the user does not."""


def _to_error(value: Any) -> float:
    return value if isinstance(value, Usual) else to_number(value)


_RADIANCE_ERROR, _POLARISATION_ERROR = Usual(0.03), Usual(0.005)


@dataclass(frozen=True, kw_only=True)
class ReadingSettings(CommandSettings):
    """What a reader of pixels needs to know."""

    box: Box | None = option(
        None,
        "keep the pixels in this box of degrees; it crosses the date line if WEST is larger than EAST",
        parse=Box.parse,
        metavar="SOUTH,WEST,NORTH,EAST",
    )
    near: Near | None = option(
        None, "keep the pixels within this distance of a place", parse=Near.parse, metavar="LAT,LON,KM"
    )
    polarisation_plane: str = option(
        "meridian", "what Q and U of the SDATA files refer to", choices=("meridian", "principal_plane")
    )

    @property
    def region(self) -> str:
        """The options that cut the input, as they are typed; empty if there are none."""
        return " ".join(f"--{name} {value}" for name, value in (("box", self.box), ("near", self.near)) if value)

    def keeps(self, latitude_deg: Any, longitude_deg: Any) -> Any:
        """Which of these places, as arrays, lie in both `box` and `near`. None does that has no position."""
        inside = (abs(latitude_deg) <= 90) & (abs(longitude_deg) <= 360)
        if self.box:
            inside = inside & self.box.holds(latitude_deg, longitude_deg)
        if self.near:
            inside = inside & self.near.holds(latitude_deg, longitude_deg)
        return inside


@dataclass(frozen=True, kw_only=True)
class PixelSettings(ReadingSettings):
    """How pixels are read, screened, weighed and compared."""

    land_fraction: float | None = option(
        None,
        "share of land in every pixel, 0 for sea; overrides the files (default for PACE: a built-in mask)",
        between=(0, 1),
    )
    cloud_screen: bool = option(True, "flag the pixels whose radiances look cloudy, in files without a cloud mask")
    radiance_error: float = common(
        "radiance_error",
        default=_RADIANCE_ERROR,
        help=f"relative error of I seen from above (default: the instrument's own, or {_RADIANCE_ERROR})",
        parse=_to_error,
    )
    polarisation_error: float = option(
        _POLARISATION_ERROR,
        "error of Q / I, U / I and the degree of polarisation "
        f"(default: the instrument's own, or {_POLARISATION_ERROR})",
        between=(1e-5, 1),
        parse=_to_error,
    )
    max_distance_km: float = option(10.0, "compare with AERONET the pixels this near a site", between=(0, 2000))
    aod_window_min: float = common("aod_window_min", default=30.0, help="compare with AOD from within so many minutes")
    ssa_window_min: float = option(180.0, "compare with an inversion from within so many minutes", between=(0, 1440))
    summary_min_aod: float = common("summary_min_aod", help="compare SSA where AERONET has this much AOD at 440 nm")

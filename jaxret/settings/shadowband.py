"""The options with which a shadowband record is read, calibrated and screened, for every command that takes one."""

from dataclasses import dataclass

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, flag_name, option
from jaxret.settings.command import CommandSettings


@dataclass(frozen=True, kw_only=True)
class ShadowbandSettings(CommandSettings):
    """A base of the `Settings` of a command that takes shadowband records."""

    site: Site | None = common("site")
    channels_nm: tuple[float, ...] | None = option(
        None, "use only a record's channels nearest these wavelengths", between=(280, 2800), metavar="NM,..."
    )
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")
    pressure_hpa: float | None = common("pressure_hpa")
    ozone_du: float | None = common("ozone_du")
    no2_du: float | None = common("no2_du")
    plane_parallel: bool = common("plane_parallel")

    max_sza_deg: float = common("max_sza_deg", default=70.0, between=(0, 85))
    aod_window_min: float = common("aod_window_min")
    cloud_offset: tuple[float, ...] = option(
        (0.03, 0.1),
        "flag cloud if the AOD of the shadowband's beam is further than A + B AOD from AERONET's",
        between=(0, 10),
        metavar="A,B",
    )
    cloud_range: tuple[float, ...] = option(
        (0.02, 0.03),
        "flag cloud if the AOD of the shadowband's beam varies by A + B AOD in 3 minutes",
        between=(0, 10),
        metavar="A,B",
    )
    cloud_margin_min: float = option(5.0, "flag shadowband samples within this many minutes of cloud", between=(0, 720))

    v0: Spectrum | None = option(
        None,
        "each channel's signal above the atmosphere at 1 AU, as 340=1027,440=2021 (default: found from the record)",
        between=(1e-12, 1e12),
    )
    clean_aod: float = option(
        0.1, "calibrate against AERONET on mornings with less AOD at 440 nm than this", between=(0, 5)
    )
    langley_max_aod: float = option(0.3, "keep Langley fits with less AOD near 440 nm than this", between=(0, 5))

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "cloud_offset", "cloud_range":
            if len(getattr(self, name)) != 2:
                raise InputError(f"{flag_name(name)}: give two numbers, A,B")

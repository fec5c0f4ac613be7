"""The options that several commands have, each declared once. A command may change the default, help or range."""

import math
from pathlib import Path
from typing import Any

from jaxret.settings.values import to_int, to_str

SHAPES = ("sphere", "dubovik", "omi", "ratio-1.6")
ALBEDO_ERROR_HELP = "absolute error (1 sigma) of the albedo (default: 0.01, or 0.03 where it is assumed)"


def _to_shape(value: Any) -> str:
    if (shape := to_str(value)) not in SHAPES and not Path(shape).is_file():
        raise ValueError(f"{shape!r} is neither one of {', '.join(SHAPES)} nor a kernel table file")
    return shape


def _to_streams(value: Any) -> int:
    if (streams := to_int(value)) % 2:
        raise ValueError(f"must be even, not {streams}")
    return streams


SHARED: dict[str, dict[str, Any]] = {
    "shape": dict(
        default=None,
        help=f"particle shape: {', '.join(SHAPES)}, or your own kernel table (default: follow the input)",
        parse=_to_shape,
        metavar="NAME",
    ),
    "dust_shape": dict(
        default="dubovik",
        help="the spheroids that dust is made of, unless --shape is given",
        choices=("omi", "dubovik"),
    ),
    "shape_error": dict(
        default=1.0,
        help="error of the shape, in units of the change between omi and dubovik spheroids",
        between=(0, 10),
    ),
    "absorption": dict(
        default="aeronet",
        help="spheroids absorb as in AERONET's kernels, so that k compares with AERONET's, or exactly",
        choices=("aeronet", "exact"),
    ),
    "stokes": dict(default=1, help="1 for scalar radiative transfer, 3 for polarised", choices=(1, 3)),
    "streams": dict(default=8, help="streams over both hemispheres", between=(2, 32), parse=_to_streams),
    "plane_parallel": dict(default=False, help="a flat atmosphere, with air mass 1 / cos(SZA)"),
    "site": dict(default=None, help="where the instrument stands, north and east positive; overrides the files"),
    "albedo": dict(
        default=None,
        help="surface albedo, as 0.05 or by nm as 440=0.04,870=0.27; overrides the files",
        between=(0, 1),
    ),
    "pressure_hpa": dict(default=None, help="surface pressure; overrides the files", between=(300, 1100)),
    "ozone_du": dict(default=None, help="ozone column in Dobson units; overrides the files", between=(0, 800)),
    "no2_du": dict(default=None, help="NO2 column in Dobson units; overrides the files", between=(0, 20)),
    "layer_height_km": dict(
        default=None, help="centre of the aerosol layer above the ground; overrides the files", between=(0, 30)
    ),
    "layer_width_km": dict(
        default=None, help="standard deviation of the aerosol layer; overrides the files", between=(0.01, 10)
    ),
    "sphere_fraction": dict(default=None, help="share of spheres by volume; overrides the files", between=(0, 1)),
    "min_aod": dict(default=0.2, help="flag observations with less AOD than this", between=(0, math.inf)),
    "date_order": dict(
        default=None, help="order of an ambiguous date, such as 03/04/2020, in a table", choices=("dmy", "mdy", "ymd")
    ),
    "time_zone": dict(
        default=None,
        help="the zone of a table's times if it names none, such as UTC-7 or America/Denver; otherwise they are UTC",
        parse=str,
        metavar="ZONE",
    ),
    "solar_spectrum": dict(
        default="tsis",
        help="the sun that absolute radiances are divided by: at the level of TSIS-1, or ASTM G173",
        choices=("tsis", "g173"),
    ),
    "real_index": dict(default=None, help="real part of the refractive index; overrides the files", between=(1, 2)),
    "scale_height_km": dict(
        default=2.0, help="the aerosol falls off exponentially from the ground over this height", between=(0.1, 10)
    ),
    "wavelengths_nm": dict(default=None, help="the channels to use (default: all)", between=(300, 2300)),
    "aod_window_min": dict(default=15.0, help="use AERONET's AOD from within this many minutes", between=(0, 1440)),
    "max_sza_deg": dict(default=80.0, help="flag observations with the sun lower than this", between=(0, 88)),
    "max_residual": dict(default=0.1, help="flag a fit whose relative RMS misfit is larger", between=(0, 10)),
    "summary_min_aod": dict(default=0.4, help="least AOD that counts in the statistics", between=(0, 20)),
    "aod_error": dict(default=0.01, help="error (1 sigma) of the AOD", between=(0, 1)),
    "dd_ratio_error": dict(default=0.01, help="relative error of the shadowband's measured ratio", between=(0, 1)),
    "albedo_error": dict(default=0.01, help="absolute error (1 sigma) of the albedo", between=(0, 1)),
    "real_index_error": dict(default=0.05, help="error (1 sigma) of the real index", between=(0, 1)),
    "layer_height_error_km": dict(default=1.0, help="error (1 sigma) of the aerosol's height", between=(0, 10)),
    "radiance_error": dict(default=0.05, help="relative random error of a radiance", between=(1e-4, 1)),
    "calibration_error": dict(
        default=0.03, help="relative error that all radiances of a channel share", between=(0, 1)
    ),
}

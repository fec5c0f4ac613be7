"""Settings of `jaxret composition`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.command import CommandSettings
from jaxret.settings.constraints import parse_changes

FINE = ("BC", "BrC", "FNAI", "FNAS", "FAWC")
COARSE = ("CAI", "CNAI", "CNAS", "CAWC")
COMPONENTS = FINE + COARSE


def _parse_indices(value: Any) -> dict[str, str]:
    if isinstance(value, str):
        value = dict(item.strip().partition("=")[::2] for item in value.split(","))
    if not isinstance(value, Mapping) or not value.keys() <= set(COMPONENTS) or "" in value.values():
        raise ValueError(f"give pairs such as CAI=hematite-querry for any of {', '.join(COMPONENTS)}, not {value!r}")
    return {name: str(table) for name, table in value.items()}


@dataclass(frozen=True, kw_only=True)
class Settings(CommandSettings):
    """Volumes of black carbon, brown carbon, iron oxide, dust, salts and water from multi-angle radiances."""

    inputs_help = "SDATA files, or sky scans"
    aeronet_help = "AERONET AOD files, for sky scans"
    uniform_names: ClassVar[dict[str, tuple[str, ...]]] = {"radiance_noise": ("radiance_error", "sky_error")}

    single_pixel: bool = option(False, "fit each pixel alone, with no smoothness in space or time")
    mixing: str = option(
        "maxwell-garnett",
        "mixing rule; none is the standard mode, which fits n and k in each band instead of components",
        choices=("maxwell-garnett", "volume-weighted", "none"),
    )
    host: str = option("nitrate", "the ammonium salt of the host solution", choices=("nitrate", "sulfate"))
    indices: dict[str, str] | None = option(
        None,
        "other refractive indices: a built-in table, a CSV file or a constant, as CAI=hematite-querry,BC=1.75+0.63i",
        parse=_parse_indices,
        metavar="COMPONENT=TABLE,...",
    )
    constraints: dict[str, dict[str, Any]] | None = option(
        None,
        "changes to priors and smoothness, as BC.sigma=0.5,layer_height_km.space=0.2",
        parse=parse_changes,
        metavar="UNKNOWN.KEY=VALUE,...",
    )
    polarisation_plane: str = option(
        "meridian", "what Q and U of the SDATA files refer to", choices=("meridian", "principal_plane")
    )

    shape: str = common(
        "shape", default="dubovik", help="shape of what is not spherical: sphere, dubovik, omi, ratio-1.6, or a table"
    )
    sphere_fraction: float | None = common("sphere_fraction", help="share of spheres by volume (default: retrieve it)")
    absorption: str = common("absorption")
    layer_height_km: float | None = common(
        "layer_height_km", help="hold the layer's centre at this height above the ground", between=(0.05, 15)
    )
    layer_width_km: float = common("layer_width_km", default=1.0, help="standard deviation of the aerosol layer")
    albedo: Spectrum | None = common("albedo", help="hold the surface Lambertian, as 0.05 or as 440=0.04,870=0.27")
    pressure_hpa: float | None = common("pressure_hpa")
    ozone_du: float | None = common("ozone_du")
    no2_du: float | None = common("no2_du")
    solar_spectrum: str = common("solar_spectrum")
    site: Site | None = common("site", help="where the sky radiometer stands; overrides the files")
    date_order: str | None = common("date_order")
    time_zone: str | None = common("time_zone")

    stokes: int | None = common("stokes", default=None, help="1 or 3 (default: 3, but 1 for unpolarised sky scans)")
    streams: int = common("streams")
    plane_parallel: bool = common("plane_parallel")

    radiance_error: float = common("radiance_error", default=0.03, help="relative error of I seen from above")
    sky_error: float = option(0.05, "relative error of I seen from the ground", between=(1e-4, 1))
    calibration_error: float = common(
        "calibration_error", default=0.0, help="relative error that a band's views from above share"
    )
    sky_calibration_error: float = option(0.03, "the same from the ground", between=(0, 1))
    polarisation_error: float = option(0.005, "error of Q / I, U / I and the degree of polarisation", between=(1e-5, 1))
    aod_error: float = common(
        "aod_error", help="error of a measured AOD; beside a sky scan, at air mass 1", between=(1e-4, 1)
    )
    max_sza_deg: float = common("max_sza_deg")
    max_residual: float = common("max_residual", help="flag pixels with a worse fit, and untie them from the rest")
    max_iterations: int = option(40, "most steps of the Levenberg-Marquardt fit", between=(1, 1000))
    tile_size: int = option(16, "most pixels along x, y and time that are solved at once", between=(2, 32))
    tile_overlap: int = option(4, "pixels that neighbouring tiles share", between=(0, 16))

    def __post_init__(self) -> None:
        super().__post_init__()
        if 2 * self.tile_overlap > self.tile_size:
            raise InputError(f"--tile-overlap may be half of --tile-size at most, so {self.tile_size // 2}")

    def overridden(self, given: dict[str, Any], folder: Path) -> Self:
        """Indices and constraints are merged one by one, and an index table is sought beside the file first."""
        new = Settings(indices=given.get("indices"), constraints=given.get("constraints"))
        beside = {name: folder / table for name, table in (self.indices or {}).items()}
        indices = (self.indices or {}) | {name: str(table) for name, table in beside.items() if table.is_file()}
        old, changes = self.constraints or {}, new.constraints or {}
        constraints = {name: old.get(name, {}) | changes.get(name, {}) for name in old | changes}
        merged = {"indices": indices | (new.indices or {}) or None, "constraints": constraints or None}
        return super().overridden(given | merged, folder)

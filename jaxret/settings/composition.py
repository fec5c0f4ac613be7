"""Settings of `jaxret composition`."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from jaxret.errors import InputError
from jaxret.settings.base import Site, Spectrum, common, option
from jaxret.settings.components import ComponentSettings
from jaxret.settings.constraints import parse_changes
from jaxret.settings.pixels import PixelSettings


@dataclass(frozen=True, kw_only=True)
class Settings(ComponentSettings, PixelSettings):
    """Volumes of black carbon, brown carbon, iron oxide, dust, salts and water from multi-angle radiances."""

    inputs_help = "SDATA files, PACE level 1C granules of HARP2 or SPEXone, or sky scans"
    aeronet_help = "AERONET files: the AOD beside sky scans, or AOD and inversions to compare satellite pixels with"
    uniform_names: ClassVar[dict[str, tuple[str, ...]]] = {"radiance_noise": ("radiance_error", "sky_error")}

    single_pixel: bool = option(False, "fit each pixel alone, with no smoothness in space or time")
    constraints: dict[str, dict[str, Any]] | None = option(
        None,
        "changes to priors and smoothness, as BC.sigma=0.5,layer_height_km.space=0.2",
        parse=parse_changes,
        metavar="UNKNOWN.KEY=VALUE,...",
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

    sky_error: float = option(0.05, "relative error of I seen from the ground", between=(1e-4, 1))
    calibration_error: float = common(
        "calibration_error", default=0.0, help="relative error that a band's views from above share"
    )
    sky_calibration_error: float = option(
        0.03, "relative error that a band's views from the ground share", between=(0, 1)
    )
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

    @property
    def fits_coarse_soot(self) -> bool:
        """Naming its unknown among the constraints asks for it too."""
        return self.coarse_soot or "CAI_soot_ratio" in (self.constraints or {})

    def idle_options(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_options()
        if self.single_pixel:
            yield from ((name, "--single-pixel ties no pixels") for name in ("tile_size", "tile_overlap"))

    def overridden(self, given: dict[str, Any], folder: Path) -> Self:
        """Constraints are merged one by one."""
        old, changes = self.constraints or {}, Settings(constraints=given.get("constraints")).constraints or {}
        constraints = {name: old.get(name, {}) | changes.get(name, {}) for name in old | changes}
        return super().overridden(given | {"constraints": constraints or None}, folder)

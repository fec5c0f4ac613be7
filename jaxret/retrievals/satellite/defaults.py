"""What is assumed where the files and options are silent: Kayetha et al. (2022), or ours where they give nothing."""

from typing import NamedTuple

from jaxret.prepare.surroundings import Defaults

OZONE_DU = 275.0
DEFAULTS = Defaults(ozone_du=OZONE_DU, albedo=None)
MODIS_GAS_DEPTHS = (0.004, 0.034)  # of all gases together, ozone included, at 466 and 646 nm

LAYER_HEIGHT_KM = {"dust": 3.0, "carbonaceous": 3.0, "mixed": 2.0}  # urban aerosol falls off from the ground
LAYER_WIDTH_KM = 0.5


class Particles(NamedTuple):
    real_index: float
    fine_volume: float
    fine_radius_um: float
    fine_sigma: float
    coarse_volume: float
    coarse_radius_um: float
    coarse_sigma: float


# Round values of the kind that AERONET finds for each type, for where there is no inversion.
BUILT_IN = {
    "dust": Particles(1.50, 0.05, 0.13, 0.50, 0.95, 2.1, 0.62),
    "carbonaceous": Particles(1.50, 0.70, 0.16, 0.42, 0.30, 3.0, 0.70),
    "urban": Particles(1.42, 0.70, 0.16, 0.42, 0.30, 3.0, 0.70),
    "mixed": Particles(1.48, 0.30, 0.15, 0.45, 0.70, 2.5, 0.68),
}

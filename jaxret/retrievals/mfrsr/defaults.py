"""What the method assumes where the input says nothing. Jethva et al. give the layer and the rule for dust."""

from jaxret.prepare.surroundings import Defaults
from jaxret.settings.values import Spectrum

LAYER = {"layer_height_km": 3.0, "layer_width_km": 0.5}
DUST_ANGSTROM = 0.6  # particles with a lower exponent are coarse
AUREOLE_AOD = 0.2  # at 440 nm; above it, the beam under coarse particles is recomputed

# Dry grass and soil: dark in the ultraviolet and blue, brighter past the red edge.
SURROUNDINGS = Defaults(albedo=Spectrum.parse("440=0.04,500=0.06,675=0.1,870=0.3"))
BUILT_IN_MODES = {"fine_radius_um": 0.15, "fine_sigma": 0.45, "coarse_radius_um": 2.2, "coarse_sigma": 0.65}
BUILT_IN_REAL_INDEX = 1.5

# Errors of 1 sigma, for a value that is known and for one that is assumed.
OZONE_ERROR_DU = (10.0, 40.0)
BUILT_IN_RADIUS_ERROR = 0.2  # relative

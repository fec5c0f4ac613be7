import numpy as np
import pytest

from jaxret.prepare.shapes import Shape, choose_shape
from jaxret.settings.mfrsr import Settings

SPHERE, DUBOVIK, OMI = Shape.SPHERE, Shape.DUBOVIK, Shape.OMI


@pytest.mark.parametrize(
    ("settings", "shapes", "fractions"),
    [
        ({}, [OMI, OMI, DUBOVIK, SPHERE, SPHERE], [0, 0, 0.6, 1, 1]),
        ({"dust_shape": "dubovik"}, [DUBOVIK, DUBOVIK, DUBOVIK, SPHERE, SPHERE], [0.1, 0, 0.6, 1, 1]),
        ({"shape": "sphere"}, [SPHERE] * 5, [1] * 5),
        ({"shape": "ratio-1.6"}, [Shape.RATIO_1_6] * 5, [0] * 5),
        ({"sphere_fraction": 0.3}, [OMI, OMI, DUBOVIK, DUBOVIK, DUBOVIK], [0.3] * 5),
    ],
)
def test_shape_follows_the_settings_and_then_the_input(settings, shapes, fractions):
    dust = np.array([True, True, False, False, False])
    settings = Settings(**settings)
    chosen = choose_shape(settings, [0.1, np.nan, 0.6, 1, np.nan], dust, dust_shape=settings.dust_shape)
    np.testing.assert_array_equal([chosen.shape, chosen.sphere_fraction], [shapes, fractions])

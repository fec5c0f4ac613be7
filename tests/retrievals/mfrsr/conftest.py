"""Most of these tests keep the default radiative transfer, so that they share its compilations."""

import numpy as np
import pytest
import xarray as xr

from jaxret.retrievals.mfrsr import simulate
from jaxret.retrievals.mfrsr.demo import dust_record

# Saharan dust over Izana, 2.4 km up.
DUST = {
    **{"wavelength_nm": 440.0, "sza_deg": 40.0, "aod": 0.5, "real_index": 1.5, "imag_index": 0.0025},
    **{"fine_volume": 0.012, "fine_radius_um": 0.16, "fine_sigma": 0.55},
    **{"coarse_volume": 0.3, "coarse_radius_um": 1.8, "coarse_sigma": 0.55},
    **{"pressure_hpa": 770.0, "albedo": 0.06, "layer_height_km": 3.0, "layer_width_km": 0.5, "ozone_du": 285.0},
}


@pytest.fixture(scope="session")
def dust():
    return dict(DUST)


@pytest.fixture(scope="session")
def matchups():
    """Call with the columns that differ from that dust: a simulated matchup table."""

    def table(**columns):
        columns = DUST | columns
        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        return simulate(xr.Dataset({name: ("obs", array) for name, array in zip(columns, arrays, strict=True)}))

    return table


@pytest.fixture(scope="session")
def simulated():
    """The demo's three days, and their AERONET data."""
    return dust_record()

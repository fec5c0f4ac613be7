"""Broadband fluxes beside the same spectral points on CDISORT, and a record the size of Taihu's 1,123 inversions."""

import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from jaxret.atmosphere import Exponential
from jaxret.atmosphere.broadband import gas_absorption, point_layers
from jaxret.batch import map_observations
from jaxret.particles import AERONET_RADII_UM, Optics
from jaxret.retrievals.forcing import Scene, forward, load_bands
from jaxret.retrievals.forcing.solution import CHUNK, SunWeightedFluxes
from jaxret.rt import DiscreteOrdinates

from . import peers
from .models import model_cost
from .timing import command_cost, seconds

STREAMS, COLUMNS, INVERSIONS = 8, 256, 1123
SSA, ASYMMETRY, ALBEDO = 0.9, 0.68, 0.15
WATER_CM, OZONE_DU, PRESSURE_HPA = 2.0, 300.0, 1013.25


def spectral_points(aod: np.ndarray) -> peers.Scenes:
    """The layers that jaxret solves for each AOD and spectral point."""
    bands = load_bands()

    def column(aod: jax.Array) -> tuple[jax.Array, ...]:
        aerosol = jax.vmap(lambda _: Optics.henyey_greenstein(aod, SSA, ASYMMETRY, STREAMS + 1))(bands.wavelength_nm)
        given = gas_absorption(bands, PRESSURE_HPA, WATER_CM), aerosol, Exponential(2.0), PRESSURE_HPA, OZONE_DU
        layers = jax.vmap(lambda point: point_layers(bands, point, *given))(np.arange(len(bands.irradiance)))
        return layers.optical_depth, layers.ssa, layers.greek

    depth, ssa, greek = (np.array(x).reshape(-1, *x.shape[2:]) for x in jax.jit(jax.vmap(column))(aod))
    return peers.Scenes(depth, ssa, greek / greek[..., :1, :], np.full(len(ssa), ALBEDO))


def compare_with_cdisort() -> None:
    bands, aod, one = load_bands(), np.linspace(0.05, 1.5, COLUMNS), np.ones(COLUMNS)
    given = SSA, ASYMMETRY, ALBEDO, np.array([peers.SZA_DEG]), WATER_CM, OZONE_DU, PRESSURE_HPA, 1.0, Exponential(2.0)
    scenes = Scene(aod, *jax.tree.map(lambda x: np.multiply.outer(one, x), given))
    function, rows = SunWeightedFluxes(DiscreteOrdinates(STREAMS), with_slopes=False), (scenes, one, one[:, None])
    ours, (fluxes, _) = seconds(lambda: map_observations(function, bands, rows, chunk=CHUNK))

    some = slice(None, None, 8)
    with jax.enable_x64():
        points = spectral_points(np.append(aod[some], 0 * aod[some]))
    theirs, diffuse = seconds(lambda: peers.cdisort(points, STREAMS))
    expected = (diffuse.reshape(2, -1, len(bands.irradiance)) @ bands.irradiance).T
    ours, theirs = ours / COLUMNS, theirs / len(expected)
    print(
        f"a column with and without aerosol, {len(bands.irradiance)} points, {STREAMS} streams: {ours * 1e3:.1f} ms "
        f"against CDISORT's {theirs * 1e3:.1f} ms, {theirs / ours:.1f} times as fast; "
        f"they differ by {np.abs(fluxes.down[some, :, -1] / expected - 1).max():.0e}"
    )


def write_inversions(path: Path) -> None:
    """Simulated mixtures of pollution and dust, in the layout of AERONET's version 3."""
    random = np.random.default_rng(0)
    time = pd.date_range("2006-01-01T02:00", periods=INVERSIONS, freq="D")
    columns = {"Date(dd:mm:yyyy)": time.strftime("%d:%m:%Y"), "Time(hh:mm:ss)": time.strftime("%H:%M:%S")}
    modes = np.exp(-0.5 * (np.log(AERONET_RADII_UM / [[0.18], [2.5]]) / [[0.5], [0.65]]) ** 2)
    sizes = random.uniform(0.02, 0.2, (INVERSIONS, 2)) @ modes
    columns |= {f"{radius_um:.6f}": values for radius_um, values in zip(AERONET_RADII_UM, sizes.T, strict=True)}
    ranges = {"Refractive_Index-Real_Part": (1.38, 1.55), "Refractive_Index-Imaginary_Part": (0.003, 0.02)}
    for name, (low, high) in (ranges | {"Surface_Albedo": (0.05, 0.2), "Depolarization_Ratio": (0, 0.2)}).items():
        values = random.uniform(low, high, INVERSIONS)
        columns |= {f"{name}[{nm}nm]": values for nm in (440, 675, 870, 1020)}
    site = {"AERONET_Site": "Simulated", "Latitude(Degrees)": 31.4, "Longitude(Degrees)": 120.2, "Elevation(m)": 20}
    pd.DataFrame(site | columns).to_csv(path, index=False, float_format="%.6g")


def main() -> None:
    compare_with_cdisort()
    with tempfile.TemporaryDirectory() as folder:
        write_inversions(Path(folder, "inversions.all"))
        first, again = (command_cost(folder, "forcing", "inversions.all") for _ in range(2))
    print(f"{INVERSIONS:,} inversions with derivatives and daily means: {first} the first time, then {again}")
    print(model_cost(forward, load_bands(), Scene(0.5, SSA, ASYMMETRY, ALBEDO, peers.SZA_DEG), CHUNK))


if __name__ == "__main__":
    main()

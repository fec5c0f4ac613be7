"""The fit of a whole record: passes over the scans, with a step of the calibrations after each."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.batch import Execution
from jaxret.errors import InputError
from jaxret.forward.solvers import choose_solver
from jaxret.inverse import LeastSquares, Unknowns
from jaxret.inverse.shared_errors import Calibration, Evidence, SharedDeparture, improved, nominal
from jaxret.io.aeronet import AeronetSources, given_site
from jaxret.io.sources import Sources
from jaxret.prepare.station import Station, read_station
from jaxret.retrievals.components.fractions import unknown_names
from jaxret.retrievals.components.library import choose_library
from jaxret.retrievals.scans.running import map_scans, tables_for, whole_tables
from jaxret.retrievals.scans.unknowns import OPTIMISER
from jaxret.rt import Solver
from jaxret.settings.joint import Settings

from .model import ASSUMED, Layout, station_arrays
from .scan_fit import Components, ScanFit, pose_scan

_MOST_PASSES = 7
_LONG_SCANS, _SAMPLE_ONE_IN = 300, 10
_DIFFERENTIABLE_PASSES = 4
# For each scan, of the departure from the priors. Where the data say little, Gauss-Newton misses most of the cost's
# curvature, which grows with the scans, and the steps of a long record would swing to and fro.
_DAMPING = 0.01
_SETTLED = 0.25  # a step of the calibrations, in sigmas before the fit, after which the next would be negligible


class Posed(NamedTuple):
    """A station's inverse problem. `period` numbers each scan's month among `months`, or is 0 for all."""

    station: Station
    fit: ScanFit
    arrays: dict[str, Any]
    months: np.ndarray | None
    period: np.ndarray
    unknowns: int  # of one scan
    ln_v0: np.ndarray  # (period, shadowband channel), the first guess

    @property
    def first_guess(self) -> tuple[np.ndarray, Calibration]:
        """The start of each sound scan, and the calibration of each period."""
        layout, count = self.fit.layout, len(self.arrays["aod"])
        one = nominal(layout.fitted, layout.sources[ASSUMED[-1]].stop)
        return np.full((count, self.unknowns), np.nan), jax.tree.map(lambda x: np.stack([x] * len(self.ln_v0)), one)


def pose(
    inputs: Sources,
    aeronet: AeronetSources | None,
    settings: Settings,
    solver: Solver | None,
    optimiser: LeastSquares | None,
) -> Posed:
    station = read_station(inputs, given_site(aeronet, date_order=settings.date_order), settings)
    scans, months, period = station.scans, None, np.zeros(station.scans.sizes["obs"], int)
    if settings.calibration_period == "month":
        month = scans.time.values.astype("datetime64[M]")
        months = np.unique(month[~np.isnat(month)])
        period = np.searchsorted(months, month).clip(max=len(months) - 1)
    guesses = station.shadowband.ln_v0.to_pandas().groupby(period).median()
    ln_v0 = guesses.reindex(range(period.max() + 1)).to_numpy()
    arrays, components = station_arrays(station, ln_v0[period], settings), None
    if settings.mixing != "none":
        library = choose_library(settings)
        library.warn_if_short(scans.wavelength.values)
        components = Components(settings.mixing, tuple(unknown_names(settings.coarse_soot)), library.salts)
        indices = library.at(arrays["wavelength_nm"])
        excess = np.broadcast_to(indices.host_excess, (len(indices.n), *np.shape(indices.host_excess)))
        arrays["indices"] = indices._replace(host_excess=excess)
    solver = solver or choose_solver("below", settings.streams, settings.stokes, settings.plane_parallel)
    kernels, constant_index = whole_tables(solver, settings), settings.index == "constant"

    def start_and_constraints(scan: dict[str, Any]) -> tuple[Array, Array]:
        named, constraints = pose_scan(kernels, scan, components, constant_index)
        return (start := Unknowns(named).start), SharedDeparture(constraints).residuals(Unknowns(named), start)

    one_scan = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], float), arrays)
    unknowns, constraints = (each.size for each in jax.eval_shape(start_and_constraints, one_scan))
    channels = station.sky_channels, station.shadowband_channels
    layout = Layout(scans.sizes["wavelength"], scans.sizes["view"], *channels, constraints)
    fit = ScanFit(layout, solver, optimiser or OPTIMISER, components, constant_index)
    return Posed(station, fit, arrays, months, period, unknowns, ln_v0)


def fit_record(posed: Posed, settings: Settings, execution: Execution | None) -> tuple[dict, Calibration, bool]:
    """The products of the sound scans, the calibration of each period, and whether the calibrations settled."""
    period, (start, calibration) = posed.period[posed.station.scans.flag.values == 0], posed.first_guess

    def one_pass(chosen: Any, calibration: Calibration, is_last: bool) -> Any:
        # Padded to whole years, so that the number of months does not decide the program.
        padded = jax.tree.map(lambda x: np.resize(x, (-(-len(x) // 12) * 12, *x.shape[1:])), calibration)
        scans = jax.tree.map(lambda leaf: leaf[chosen], (posed.arrays, start, period))
        return map_scans(posed.fit, scans[0]["wavelength_nm"], scans, settings, execution, padded, np.array(is_last))

    def settle(chosen: Any, calibration: Calibration) -> tuple[Calibration, bool]:
        weight = len(period) / max(len(period[chosen]), 1)  # a sample stands for the whole record
        for _ in range(_MOST_PASSES):
            before = calibration.values
            start[chosen], calibration = _advance(
                posed.fit.layout, one_pass(chosen, calibration, False), calibration, period[chosen], np, weight
            )
            if abs(calibration.values - before).max() < _SETTLED:
                return calibration, True
        return calibration, False

    if len(period) >= _LONG_SCANS:  # a sample finds the calibrations nearly, and spares the others two passes
        sample = np.random.default_rng(0).choice(len(period), len(period) // _SAMPLE_ONE_IN, replace=False)
        calibration, _ = settle(np.sort(sample), calibration)
    calibration, settled = settle(slice(None), calibration)
    return one_pass(slice(None), calibration, True).products, calibration, settled


def _advance(
    layout: Layout, fits: Any, calibration: Calibration, period: np.ndarray, xp: Any, weight: float = 1.0
) -> tuple[Any, Calibration]:
    """Each period's next calibration, and where that is expected to move each scan."""
    member = weight * (period == np.arange(len(calibration.values))[:, None])
    curvatures, gradients = (xp.tensordot(member, part, 1) for part in fits.evidence)
    dampings = np.outer(_DAMPING * member.sum(axis=1), np.arange(layout.fitted) >= layout.sources["priors"].start)
    by_period = zip(calibration.values, dampings, curvatures, gradients, strict=True)
    steps = [improved(x, Evidence(*sums), xp, damping) for x, damping, *sums in by_period]
    better = jax.tree.map(lambda *parts: xp.stack(parts), *steps)
    change = (better.values - calibration.values)[period]
    return fits.x + xp.einsum("sxc,sc->sx", fits.response, change), better


def differentiable_fit(
    inputs: Sources,
    *,
    aeronet: AeronetSources | None = None,
    solver: Solver | None = None,
    optimiser: LeastSquares | None = None,
    **options: Any,
) -> tuple[Callable[[dict[str, Any]], dict[str, Array]], dict[str, Any]]:
    """The whole joint fit, calibrations included, as a function that `jax.grad` and `jax.jacfwd` pass through.

    Args:
        inputs: the sky scans and shadowband records of one site, as paths or Datasets.
        aeronet: the site's AOD files, and inversion files for the albedo.
        solver: any `jaxret.rt.Solver`, in place of the default.
        optimiser: any `jaxret.inverse.LeastSquares`, in place of Levenberg-Marquardt.
        **options: those of `jaxret.joint`.

    Returns:
        The function, and the arrays to call it with. Each array has a first axis over the scans that passed the
        screening: `aod`, and under `sky` and `shadowband` each instrument's signals, angles, albedo and gases. The
        function gives the result's variables by name for those scans, with `sky_calibration` and `v0` by period.
        The retrieved quantities have derivatives, and their errors and diagnostics do not. A gap in a signal is NaN,
        so add a change to the signals: multiplying a gap would make the derivative NaN too.
    """
    settings = Settings.resolve(**options)
    posed = pose(inputs, aeronet, settings, solver, optimiser)
    wavelength_nm, sources = posed.arrays["wavelength_nm"], posed.fit.layout.sources
    if len(np.unique(wavelength_nm, axis=0)) != 1:
        raise InputError("differentiable_fit needs at least one sound scan, and all of one sky radiometer")
    period = posed.period[posed.station.scans.flag.values == 0]
    kernels = tables_for(posed.fit.solver, wavelength_nm[0], settings)

    @jax.jit
    def whole(kernels: Any, arrays: dict[str, Any]) -> dict[str, Array]:
        def one_pass(state: tuple, is_last: Array) -> tuple[tuple, tuple]:
            start, calibration = state
            fits = jax.lax.map(partial(posed.fit, (kernels, calibration, is_last)), (arrays, start, period))
            return _advance(posed.fit.layout, fits, calibration, period, jnp), (fits.products, calibration.values)

        passes = np.arange(_DIFFERENTIABLE_PASSES) == _DIFFERENTIABLE_PASSES - 1
        products, values = jax.tree.map(lambda x: x[-1], jax.lax.scan(one_pass, posed.first_guess, passes)[1])
        return products | {
            "sky_calibration": jnp.exp(values[:, sources["sky_calibration"]] * arrays["calibration_error"][0]),
            "v0": jnp.exp(posed.ln_v0 + values[:, sources["v0"]] * arrays["v0_error"][0]),
        }

    return lambda arrays: whole(kernels, arrays), posed.arrays

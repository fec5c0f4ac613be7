"""Solving all the sound rows, and turning their derivatives into errors."""

import numpy as np
import pandas as pd

from jaxret.batch import Execution
from jaxret.inverse.roots import RootFinder, RootStatus
from jaxret.prepare.matchups import MODE_COLUMNS
from jaxret.report.budget import aaod_terms, error_budget, total_error
from jaxret.report.flags import first_that_applies
from jaxret.retrievals.absorption.solve import Solution
from jaxret.rt import Solver
from jaxret.settings.satellite import Settings

from .errors import SOURCES, calibration_error, error_sources
from .flags import Flag
from .groups import groups
from .search import search

INPUTS = (
    *("reflectance", "aod", "albedo", "pressure_hpa", "real_index", "sphere_fraction", *MODE_COLUMNS, "radius_scale"),
    *("layer_height_km", "layer_width_km", "scale_height_km"),
    *("ozone_optical_depth", "ozone_du", "no2_optical_depth", "no2_du", "cloud_optical_depth"),
)
RETRIEVED = ("k", "k_uncertainty", "ssa", "ssa_uncertainty", "aaod", "aaod_uncertainty")
UNBOUNDED = ("unbounded_ssa", "unbounded_ssa_uncertainty")
# The means take these from the rows past k = 0 too.
_FOR_MEANS = [
    *(*UNBOUNDED, "unbounded_k"),
    *(f"{quantity}_error_{source}" for quantity in ("ssa", "aaod") for source in SOURCES),
]
_IF_GOOD = [*RETRIEVED, "misfit", "near_critical_reflectance", *(f"sensitivity_{name}" for name in INPUTS)]
_FLAG_OF_STATUS = {
    RootStatus.BELOW: Flag.TOO_BRIGHT,
    RootStatus.ABOVE: Flag.TOO_DARK,
    RootStatus.NOT_CONVERGED: Flag.NOT_CONVERGED,
    RootStatus.SEVERAL: Flag.TWO_SOLUTIONS,
}


def solve(
    rows: pd.DataFrame, settings: Settings, solver: Solver, optimiser: RootFinder | None, execution: Execution | None
) -> pd.DataFrame:
    """The rows with what was retrieved. Where there is a flag it is NaN, but for what is continued past k = 0."""
    flags = rows["flag"].replace(int(Flag.GOOD), int(Flag.INDEX_OUTSIDE_TABLE))  # unless a group takes the row
    parts = []
    for group in groups(rows, settings, solver, execution):
        solution = search(group, settings, optimiser, execution or Execution())
        retrieved = _retrieved(solution, group.rows, settings)
        if group.shape == "sphere":
            retrieved["sensitivity_sphere_fraction"] = np.nan
        insensitive = np.abs(solution.slope) < settings.min_response
        flag = first_that_applies(
            *((flag, solution.status == status) for status, flag in _FLAG_OF_STATUS.items()),
            (Flag.INSENSITIVE, insensitive),
            (Flag.NOT_CONVERGED, retrieved["ssa_uncertainty"].isna()),
        )
        flags[group.rows.index] = flag
        retrieved.loc[flag != Flag.GOOD, _IF_GOOD] = np.nan
        parts.append(retrieved[np.isin(flag, [Flag.GOOD, Flag.TOO_BRIGHT]) & ~insensitive])
    nothing = pd.DataFrame(columns=[*_IF_GOOD, *_FOR_MEANS], dtype=float)
    return rows.assign(flag=flags).join(pd.concat(parts) if parts else nothing)


def _retrieved(solution: Solution, rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    sources, aod, ssa = error_sources(rows, settings), rows["aod"].to_numpy(), np.asarray(solution.unbounded_ssa)
    slopes = {name: np.asarray(slope) for name, slope in solution.ssa_sensitivity.items()}
    k_slopes = {name: np.asarray(slope) for name, slope in solution.k_sensitivity.items()}
    ssa_terms = error_budget(slopes, sources)
    absorption_terms = aaod_terms(aod, ssa, ssa_terms, sources)
    aerosol_signal = -slopes["aod"] * aod * np.asarray(solution.slope)  # d ln reflectance / d ln AOD at fixed k
    k_past_zero = -k_slopes["reflectance"] * rows["reflectance"].to_numpy() * solution.misfit
    columns = {
        "k": solution.k,
        "k_uncertainty": total_error(error_budget(k_slopes, sources)),
        **dict.fromkeys(("ssa", "unbounded_ssa"), ssa),
        **dict.fromkeys(("ssa_uncertainty", "unbounded_ssa_uncertainty"), total_error(ssa_terms)),
        "unbounded_k": np.where(np.isnan(solution.k), k_past_zero, solution.k),
        "aaod": (1 - ssa) * aod,
        "aaod_uncertainty": total_error(absorption_terms),
        "misfit": solution.misfit,
        "near_critical_reflectance": np.abs(aerosol_signal) < calibration_error(rows, settings),
    }
    for gas in "ozone", "no2":
        slopes[f"{gas}_du"] = slopes[f"{gas}_optical_depth"] * rows[f"{gas}_per_du"].to_numpy()
    for name in (*MODE_COLUMNS, "layer_height_km", "layer_width_km", "scale_height_km"):
        slopes[name] = np.where(rows[name].isna(), np.nan, slopes[name])  # not an input of this row
    columns |= {f"sensitivity_{name}": slopes[name] for name in INPUTS}
    columns |= {f"ssa_error_{source}": term for source, term in ssa_terms.items()}
    columns |= {f"aaod_error_{source}": term for source, term in absorption_terms.items()}
    return pd.DataFrame(columns, rows.index, dtype=float)

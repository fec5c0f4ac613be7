"""Satellite pixels against AERONET, as Li et al. (2019) compare them: one pair for each site and overpass."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .comparison import agreement, regression

COMPARED = ("aeronet_site", "aeronet_aod", "aeronet_ssa", "aeronet_angstrom_exponent")
_PAPER_NM = 675.0
_LEAST_AOD_FOR_EXPONENT = 0.2


class Pairs(NamedTuple):
    """One quantity, with a row for each overpass: `site`, `aeronet`, and the pixels' mean `retrieved` and `spread`."""

    name: str
    label: str
    table: pd.DataFrame

    def statistics(self) -> list[str]:
        """The agreement, and the fitted line if there are enough pairs for one."""
        both = self.table["retrieved"].to_numpy(), self.table["aeronet"].to_numpy()
        fit, line = agreement(*both), regression(*both)
        text = str(fit)
        if self.name != "ssa" and fit.pairs:  # the share within 0.03 means something for SSA alone
            text = f"{fit.pairs:,} pairs, bias {fit.bias:+.3f}, RMSD {fit.rmsd:.3f}"
        return [text, str(line)] if np.isfinite(line.correlation) else [text]


def overpass_pairs(result: xr.Dataset) -> list[Pairs]:
    """AOD and SSA at the band nearest 675 nm and at that nearest 440 nm, and the Angstrom exponent.

    Args:
        result: from `jaxret.composition`.

    Returns:
        The means over the good pixels near a site, or nothing if the run had no AERONET files. The exponent counts
        where AERONET's AOD at the shorter band is 0.2 or more.
    """
    if "aeronet_site" not in result:
        return []
    good = result.isel(obs=(result.flag.values == 0) & (result.aeronet_site.values != ""))
    red, blue = (float(result.wavelength.sel(wavelength=nm, method="nearest")) for nm in (_PAPER_NM, 440))
    pairs = [
        Pairs(name, f"{name.upper()} at {nm:g} nm", _by_overpass(good.sel(wavelength=nm), name))
        for name in ("aod", "ssa")
        for nm in dict.fromkeys((red, blue))
    ]
    if "angstrom_exponent" in result:
        hazy = good.isel(obs=good.aeronet_aod.sel(wavelength=blue).values >= _LEAST_AOD_FOR_EXPONENT)
        pairs.append(Pairs("angstrom_exponent", "Angstrom exponent", _by_overpass(hazy, "angstrom_exponent")))
    return pairs


def overpass_summary(result: xr.Dataset) -> list[str]:
    """The lines of a summary on the agreement with AERONET; none if the run had no AERONET files."""
    if not (pairs := overpass_pairs(result)):
        return []
    if all(each.table.empty for each in pairs):
        return ["Against AERONET: no good pixel has a match"]
    lines = [f"  {each.label}: {'; '.join(each.statistics())}" for each in pairs]
    return ["Against AERONET, one pair for each site and overpass:", *lines]


def _by_overpass(pixels: xr.Dataset, name: str) -> pd.DataFrame:
    columns = {"site": "aeronet_site", "time": "time", "retrieved": name, "aeronet": f"aeronet_{name}"}
    table = pd.DataFrame({column: pixels[key].values for column, key in columns.items()}).dropna()
    means = {"aeronet": ("aeronet", "mean"), "retrieved": ("retrieved", "mean"), "spread": ("retrieved", "std")}
    return table.groupby(["site", "time"]).agg(**means).reset_index()

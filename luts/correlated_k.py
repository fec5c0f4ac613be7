"""Gas absorption from RRTMGP's k-distribution (Pincus, Mlawer and Delamere 2019, J. Adv. Model. Earth Syst. 11, 3074).

In each band two key gases absorb by a table in temperature, pressure and their mixing fraction. Minor gases and
continua add terms that depend on temperature and that fraction.
"""

from collections.abc import Mapping

import netCDF4
import numpy as np


class CorrelatedK:
    """The tables of one RRTMGP short-wave file. Its indices count from 1, and gas 0 is dry air."""

    def __init__(self, content: bytes) -> None:
        with netCDF4.Dataset("rrtmgp", memory=content) as file:
            file.set_auto_mask(False)
            self.tables = {name: variable[...] for name, variable in file.variables.items()}
        for name, values in self.tables.items():
            if values.dtype == "S1":
                self.tables[name] = np.char.strip(netCDF4.chartostring(values))
        self.gases = ["dry", *self.tables["gas_names"]]

    def points(self, band: int) -> slice:
        first, last = self.tables["bnd_limits_gpt"][band]
        return slice(first - 1, last)

    def edges_nm(self, band: int) -> np.ndarray:
        return 1e7 / self.tables["bnd_limits_wavenumber"][band, ::-1]

    def solar_shares(self, band: int) -> np.ndarray:
        """How the band's sunlight is shared among its points."""
        source = self.tables["solar_source_quiet"][self.points(band)]
        return source / source.sum()

    def optical_depth(
        self, band: int, pressure_hpa: np.ndarray, temperature_k: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """(layer, point), for each layer's molecules per cm2 of "dry" air and of each gas."""
        depth = np.empty((len(pressure_hpa), len(self.solar_shares(band))))
        is_upper = 100 * pressure_hpa <= self.tables["press_ref_trop"]
        for upper in 0, 1:
            rows = is_upper == upper
            amounts = {gas: columns.get(gas, 0 * pressure_hpa)[rows] for gas in self.gases}
            depth[rows] = self._in_region(band, upper, pressure_hpa[rows], temperature_k[rows], amounts)
        return depth

    def _in_region(
        self, band: int, upper: int, pressure_hpa: np.ndarray, temperature_k: np.ndarray, columns: dict[str, np.ndarray]
    ) -> np.ndarray:
        tables, points = self.tables, self.points(band)
        first, second = tables["key_species"][band, upper]
        fractions = np.linspace(0, 1, tables["kmajor"].shape[2])
        pressure_corners = _corners(-np.log(tables["press_ref"]), -np.log(100 * pressure_hpa))
        minor = self._minor_terms(points, upper, pressure_hpa, temperature_k, columns)
        depth = np.zeros((len(pressure_hpa), points.stop - points.start))
        for t, t_weight in _corners(tables["temp_ref"], temperature_k):
            reference_ratio = tables["vmr_ref"][t, first, upper] / tables["vmr_ref"][t, second, upper]
            mixture = columns[self.gases[first]] + reference_ratio * columns[self.gases[second]]
            for f, f_weight in _corners(fractions, columns[self.gases[first]] / mixture):
                # The level at the boundary of the regions is stored twice, once for each.
                for p, p_weight in pressure_corners:
                    weight = t_weight * f_weight * p_weight * mixture
                    depth += weight[:, None] * tables["kmajor"][t, p + upper, f, points]
                for amount, coefficients in minor:
                    depth += (t_weight * f_weight * amount)[:, None] * coefficients[t, f]
        return depth

    def _minor_terms(
        self,
        points: slice,
        upper: int,
        pressure_hpa: np.ndarray,
        temperature_k: np.ndarray,
        columns: dict[str, np.ndarray],
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each minor absorber's effective amount, and its coefficients over (temperature, fraction, point)."""
        region = "_upper" if upper else "_lower"
        table = {name.removesuffix(region): values for name, values in self.tables.items() if name.endswith(region)}
        gas_of = dict(zip(self.tables["identifier_minor"], self.tables["gas_minor"], strict=True))
        terms = []
        for i in np.flatnonzero(table["minor_limits_gpt"][:, 0] - 1 == points.start):
            amount = columns[gas_of[table["minor_gases"][i]]]
            if table["minor_scales_with_density"][i]:  # absorption by colliding pairs
                amount = amount * pressure_hpa / temperature_k
                if partner := table["scaling_gas"][i]:
                    share = columns[partner] / (columns["dry"] + columns["h2o"])
                    amount = amount * (1 - share if table["scale_by_complement"][i] else share)
            start = table["kminor_start"][i] - 1
            terms.append((amount, table["kminor"][..., start : start + points.stop - points.start]))
        return terms


def _corners(nodes: np.ndarray, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The two nodes around each value, with their weights in linear interpolation."""
    lower = np.clip(np.searchsorted(nodes, values) - 1, 0, len(nodes) - 2)
    weight = (values - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
    return [(lower, 1 - weight), (lower + 1, weight)]

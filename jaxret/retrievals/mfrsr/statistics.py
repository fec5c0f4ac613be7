"""What is drawn from many retrievals as they come: means over time, and pairs with AERONET."""

import numpy as np
import xarray as xr

from jaxret.io.aeronet import Aeronet
from jaxret.prepare import collocation
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.report.absorption import AeronetPairs, PeriodMeans, counted_rows
from jaxret.report.variables import described
from jaxret.settings.mfrsr import Settings

_PERIODS = {
    "half_hour": ("30min", "half hour, UTC"),
    "day": ("daily", "day, in local solar time"),
    "month": ("monthly", "month"),
}


class Statistics:
    """Running statistics of the parts of a result.

    Args:
        time: every time that may come.
        longitude_deg: of the instrument, for its local days.
        channels_nm: every wavelength that may come, rising.
        days: the days that the result is to have; by default those with a retrieval to count.
    """

    def __init__(
        self,
        time: np.ndarray,
        longitude_deg: float,
        channels_nm: np.ndarray,
        aeronet: Aeronet | None,
        settings: Settings,
        days: np.ndarray | None = None,
    ) -> None:
        self._longitude_deg, self._channels_nm, self._settings = longitude_deg, channels_nm, settings
        half_hours = np.unique(time[~np.isnat(time)].astype("datetime64[30m]"))
        starts = self._starts(np.concatenate([half_hours, half_hours + np.timedelta64(30, "m")]))
        self._fixed = {} if days is None else {"day": days, "month": days.astype("datetime64[M]")}
        self._means = {
            period: PeriodMeans(_PERIODS[period][0], np.unique(values), channels_nm)
            for period, values in (starts | self._fixed).items()
        }
        self._pairs = None
        if aeronet is not None and (inversions := aeronet.inversions) is not None:
            self._pairs = AeronetPairs(inversions.time.values, collocation.spectrum_at(inversions.ssa, 440)[:, 0])

    def add(self, part: xr.Dataset) -> None:
        """Count a part's retrievals. In a table, a row's own AOD stands for that at 440 nm."""
        rows = counted_rows(part, "time", "aod_440", "angstrom_exponent").dropna(subset="time")
        rows["aod_440"] = rows.get("aod_440", rows.aod)
        if self._pairs:
            self._pairs.add(rows)
        rows = rows[rows.aod_440 >= self._settings.summary_min_aod]
        if self._settings.summary_max_angstrom is not None:
            rows = rows[rows.angstrom_exponent < self._settings.summary_max_angstrom]
        for period, start in self._starts(rows.time.to_numpy()).items():
            self._means[period].add(rows, start)

    def variables(self, channel: str) -> xr.Dataset:
        """The statistics, with `channel` as the dimension of their wavelengths."""
        found = [xr.Dataset(self._pairs.variables() if self._pairs else {})]
        for period, means in self._means.items():
            label, text = _PERIODS[period]
            added = means.variables((period, channel))
            exponent, error = angstrom_fit(self._channels_nm, *(means.gridded("aaod", x) for x in ("", "_uncertainty")))
            name = f"absorption_angstrom_exponent_{label}"
            added[name] = described(period, exponent, f"absorption Angstrom exponent of the {label} mean AAOD")
            added[f"{name}_uncertainty"] = xr.Variable(period, error)
            starts = described(period, means.starts.astype("datetime64[ns]"), f"start of the {text}", None)
            if (kept := added[f"count_{label}"].values.any(axis=1) | (period in self._fixed)).any():
                found.append(xr.Dataset(added, {period: starts}).isel({period: kept}))
        return xr.merge(found)

    def _starts(self, time: np.ndarray) -> dict[str, np.ndarray]:
        day = collocation.solar_day(time, self._longitude_deg)
        return {"half_hour": time.astype("datetime64[30m]"), "day": day, "month": day.astype("datetime64[M]")}

"""What is drawn from many retrievals: the absorption Angstrom exponent, means over time, and agreement with AERONET."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.io.aeronet import Aeronet
from jaxret.prepare import collocation
from jaxret.prepare.angstrom import angstrom_fit
from jaxret.report.comparison import Agreement, agreement
from jaxret.report.variables import described
from jaxret.settings.mfrsr import Settings

_PERIODS = {"30min": "half_hour", "daily": "day", "monthly": "month"}
_PERIOD_STARTS = {"half_hour": "half hour, UTC", "day": "day, in local solar time", "month": "month"}
_AVERAGED = {"ssa": "SSA", "k": "k", "aaod": "AAOD", "aod": "AOD"}
_MAX_CHANNELS = 32
_COMPARISON_WINDOW = np.timedelta64(30, "m")
_SAME_CHANNEL_NM = 5
_MAX_GAP_NM = 125


def with_statistics(result: xr.Dataset, aeronet: Aeronet | None, settings: Settings) -> xr.Dataset:
    """Add what the result allows: a table needs times and a few distinct wavelengths."""
    is_record = "wavelength" in result.dims
    if is_record:
        exponent, error = angstrom_fit(result.wavelength, result.aaod, result.aaod_uncertainty)
        result["absorption_angstrom_exponent"] = "obs", exponent
        result["absorption_angstrom_exponent_uncertainty"] = "obs", error
    if "time" not in result.coords:
        return result
    good = good_rows(result)
    channels_nm = result.wavelength.values if is_record else np.unique(good.wavelength)
    if not 0 < len(channels_nm) <= _MAX_CHANNELS:
        return result
    channel = "wavelength" if is_record else "channel"
    if not is_record:
        result.coords[channel] = described(channel, channels_nm, "wavelength of the statistics", "nm")
    best = good[good.aod_440 >= settings.summary_min_aod]
    if settings.summary_max_angstrom is not None:
        best = best[best.angstrom_exponent < settings.summary_max_angstrom]
    for label, period in _PERIODS.items():
        result = _with_means(result, best, label, period, channel)
    if aeronet is not None and aeronet.inversions is not None:
        result = result.assign(_matches(good, aeronet.inversions))
    return result


def good_rows(result: xr.Dataset) -> pd.DataFrame:
    """A row for each good retrieval that has a time. In a table, `aod_440` is the row's own AOD."""
    good = (result.flag == 0) & result.time.notnull()
    names = ["time", "wavelength", *_AVERAGED, "ssa_uncertainty", "aaod_uncertainty", "aod_440", "angstrom_exponent"]
    columns = {name: result[name].variable.set_dims(good.sizes).values[good.values] for name in names if name in result}
    return pd.DataFrame({"aod_440": columns["aod"]} | columns)


def compare_with_aeronet(result: xr.Dataset, min_aod: float = 0.0) -> Agreement:
    """The agreement of SSA at 440 nm, over the inversions with at least that AOD at 440 nm."""
    if "match" not in result.dims:
        return agreement([], [])
    return agreement(result.match_ssa.where(result.match_aod >= min_aod), result.match_aeronet_ssa)


def _with_means(result: xr.Dataset, rows: pd.DataFrame, label: str, period: str, channel: str) -> xr.Dataset:
    if period == "half_hour":
        start = rows.time.dt.floor("30min").to_numpy()
    else:
        day = collocation.solar_day(
            rows.time.to_numpy(), result.longitude.values[0] if "wavelength" in result.dims else 0.0
        )
        start = day.astype("datetime64[D]" if period == "day" else "datetime64[M]")
    start = start.astype("datetime64[ns]")
    starts = result[period].values if period in result.coords else np.unique(start)
    if not starts.size:
        return result
    result = result.assign_coords({period: described(period, starts, f"start of the {_PERIOD_STARTS[period]}", None)})
    groups, cells = rows.groupby([start, "wavelength"]), pd.MultiIndex.from_product([starts, result[channel].values])

    def gridded(values: pd.Series) -> np.ndarray:
        return values.reindex(cells).to_numpy(float).reshape(len(starts), -1)

    dims, added = (period, channel), {}
    for name, text in _AVERAGED.items():
        added[f"{name}_{label}"] = described(dims, gridded(groups[name].mean()), f"{label} mean of {text}")
        added[f"{name}_{label}_std"] = described(dims, gridded(groups[name].std()), f"standard deviation of {text}")
    # The largest errors are systematic, so they do not shrink in a mean.
    added[f"ssa_{label}_uncertainty"] = xr.Variable(dims, gridded(groups["ssa_uncertainty"].mean()))
    counts = np.nan_to_num(gridded(groups.size())).astype(np.int32)
    added[f"count_{label}"] = described(dims, counts, f"retrievals in the {label} mean")
    aaod, aaod_error = added[f"aaod_{label}"].values, gridded(groups["aaod_uncertainty"].mean())
    exponent, error = angstrom_fit(result[channel].values, aaod, aaod_error)
    name = f"absorption_angstrom_exponent_{label}"
    added[name] = described(period, exponent, f"absorption Angstrom exponent of the {label} mean AAOD")
    added[f"{name}_uncertainty"] = xr.Variable(period, error)
    return result.assign(added)


def _matches(rows: pd.DataFrame, inversions: xr.Dataset) -> dict[str, xr.Variable]:
    """Each AERONET SSA at 440 nm, beside the mean of the retrievals within 30 minutes of it."""
    time, theirs = inversions.time.values, np.asarray(collocation.spectrum_at(inversions.ssa, np.array([440.0])))[:, 0]
    channels = {nm: _window_means(group.sort_values("time"), time) for nm, group in rows.groupby("wavelength")}
    below = max((nm for nm in channels if nm <= 440), default=-np.inf)
    above = min((nm for nm in channels if nm > 440), default=np.inf)
    if min(440 - below, above - 440) <= _SAME_CHANNEL_NM:
        ssa, aod = channels[below if 440 - below <= above - 440 else above]
    elif above - below <= _MAX_GAP_NM:
        ssa, aod = channels[below] + (channels[above] - channels[below]) * (440 - below) / (above - below)
    else:
        return {}
    if not (paired := np.isfinite(ssa + theirs)).any():
        return {}
    return {
        "match_time": described("match", time[paired], "time of the AERONET inversion, UTC", None),
        "match_aeronet_ssa": described("match", theirs[paired], "AERONET's SSA at 440 nm"),
        "match_ssa": described("match", ssa[paired], "mean retrieved SSA at 440 nm within 30 minutes"),
        "match_aod": described("match", aod[paired], "mean AOD at 440 nm of those retrievals"),
    }


def _window_means(rows: pd.DataFrame, time: np.ndarray) -> np.ndarray:
    """The mean SSA and AOD, as (2, time), of rows in order of time."""
    first = np.searchsorted(rows.time.to_numpy(), time - _COMPARISON_WINDOW, "left")
    end = np.searchsorted(rows.time.to_numpy(), time + _COMPARISON_WINDOW, "right")
    sums = np.pad(np.cumsum(rows[["ssa", "aod_440"]].to_numpy().T, axis=1), ((0, 0), (1, 0)))
    return (sums[:, end] - sums[:, first]) / np.where(end > first, end - first, np.nan)

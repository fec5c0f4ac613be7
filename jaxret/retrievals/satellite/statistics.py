"""What takes more than one row: absorption Angstrom exponents, daily and seasonal means, and SSA at 440 nm."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.prepare.angstrom import angstrom_fit
from jaxret.prepare.collocation import solar_day
from jaxret.report.absorption import counts_in_means
from jaxret.report.variables import described
from jaxret.settings.satellite import Settings

from .climatology import SEASONS, season_of
from .errors import INDEPENDENT, SOURCES, UV_LIMIT_NM
from .flags import Flag

PAIRS_NM = ((354, 388), (466, 646), (340, 646))
PAIR_NAMES = [f"{short}-{long}" for short, long in PAIRS_NM]
_BANDS_NM = np.unique(PAIRS_NM)
_SAME_BAND_NM = 6
_SSA_TERMS, _AAOD_TERMS = ([f"{name}_error_{source}" for source in SOURCES] for name in ("ssa", "aaod"))
_AVERAGED = ["wavelength_nm", "aod", "aod_440", "k", "ssa", "aaod", *_SSA_TERMS, *_AAOD_TERMS]
_GROUP = ["site", "aerosol_type"]


def pixel_exponents(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Exponents and errors as (row, pair). A table's rows are one pixel if their time, place and angles agree."""
    alike = rows.groupby(["time", "latitude", "longitude", "sza_deg", "vza_deg", "raa_deg"], dropna=False).ngroup()
    pixel = rows["obs"].where(~rows["from_table"], -1 - alike)
    good = _counted(rows.assign(pixel=pixel)[rows["flag"] == Flag.GOOD])
    means = good[good["band"].isin(_BANDS_NM)].groupby(["pixel", "band"])[_AVERAGED].mean()
    return _exponents(means, pd.Index(pixel))


def site_statistics(rows: pd.DataFrame, settings: Settings) -> xr.Dataset:
    """Means by site and type: of each day, and of each season over the hazy days that have all the site's bands."""
    good = _counted(rows[rows["time"].notna()])
    if good.empty:
        return xr.Dataset()
    daily = good.groupby([*_GROUP, "day", "band"])[_AVERAGED].mean()
    bands = np.unique(good["band"])
    result = _as_dataset(daily, bands, "daily", "site_day")

    days = daily.reset_index()
    site_bands = days.groupby("site")["band"].transform("nunique")
    complete = days.groupby([*_GROUP, "day"])["band"].transform("size") == site_bands
    days = days[complete & (_aod_440(days, [*_GROUP, "day"]) > settings.summary_min_aod)]
    days = days.assign(season=season_of(days["day"].to_numpy()))
    days = days[days.groupby([*_GROUP, "season", "band"])["day"].transform("size") >= settings.summary_min_days]
    if days.empty:
        return result
    by_season = days.groupby([*_GROUP, "season", "band"])
    seasonal = _as_dataset(by_season[_AVERAGED].mean(), bands, "seasonal", "site_season")
    spread = by_season["ssa"].std().unstack().reindex(columns=bands)
    seasonal["seasonal_ssa_std"] = described(("site_season", "band"), spread, "standard deviation of the daily SSA")
    seasonal["seasonal_days"] = described("site_season", by_season.size().unstack().max(axis=1).astype("i4"), "days")
    return result.merge(seasonal, compat="override", join="exact")


def omi_ssa_440(rows: pd.DataFrame) -> pd.Series:
    """SSA at 388 nm moved to AERONET's 440 nm, by the exponent between 388 and 466 nm at that site and day."""
    good = _counted(rows[rows["time"].notna() & (rows["site"] != "")])
    days = pd.MultiIndex.from_frame(good[["site", "day"]])
    means = good.groupby(["site", "day", "band"])["aaod"].mean().unstack().reindex(index=days, columns=[388, 466])
    exponent, _ = angstrom_fit(np.array([388, 466]), means.to_numpy(float), 0)
    aaod_440 = good["aaod"] * (440 / good["wavelength_nm"]) ** -exponent
    return (1 - aaod_440 / _aod_440(good, ["site", "day"])).where(good["band"] == 388).reindex(rows.index)


def _counted(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that count, unbounded, with their local `day`, and the nearest usual `band` or else their own."""
    rows = rows[(rows["flag"] == Flag.GOOD) | counts_in_means(rows["unbounded_ssa"], rows["unbounded_ssa_uncertainty"])]
    rows = rows.assign(ssa=rows["unbounded_ssa"], k=rows["unbounded_k"], aaod=(1 - rows["unbounded_ssa"]) * rows["aod"])
    wavelength_nm = rows["wavelength_nm"].to_numpy()
    nearest_nm = _BANDS_NM[np.abs(wavelength_nm[:, None] - _BANDS_NM).argmin(axis=1)]
    # A site's pixels share its day, even from either side of the date line.
    longitude = rows["longitude"].where(rows["site"] == "", rows.groupby("site")["longitude"].transform("first"))
    return rows.assign(
        band=np.where(np.abs(wavelength_nm - nearest_nm) <= _SAME_BAND_NM, nearest_nm, np.round(wavelength_nm)),
        day=solar_day(rows["time"].to_numpy(), longitude.fillna(0).to_numpy()).astype("datetime64[ns]"),
    )


def _aod_440(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """As known; else on the power law through the group's AODs, or the AOD itself where there is only one band."""

    def mean(values: pd.Series) -> pd.Series:
        return values.groupby([rows[key] for key in keys]).transform("mean")

    x, y = np.log(rows["band"] / 440), np.log(rows["aod"])
    variance = mean((x - mean(x)) ** 2)
    slope = (mean((x - mean(x)) * y) / variance).where(variance > 1e-6, 0)
    return rows["aod_440"].fillna(np.exp(mean(y) - slope * mean(x)))


def _exponents(means: pd.DataFrame, groups: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """(group, pair) from means by group and band. Errors that two bands share largely cancel in their ratio."""
    values, errors = [], []
    for pair in PAIRS_NM:
        short, long = (
            means[means.index.get_level_values("band") == band].droplevel("band").reindex(groups) for band in pair
        )
        wavelength_nm, aaod = (np.column_stack([short[name], long[name]]) for name in ("wavelength_nm", "aaod"))
        values.append(angstrom_fit(wavelength_nm, aaod, 0)[0])
        first, second = (band[_AAOD_TERMS].div(band["aaod"], axis=0).to_numpy(float) for band in (short, long))
        two_sensors = pair[0] < UV_LIMIT_NM < pair[1]
        apart = np.isin(SOURCES, [*INDEPENDENT, *["calibration"] * two_sensors])
        variance = np.where(apart, first**2 + second**2, (first - second) ** 2).sum(axis=1)
        error = np.sqrt(variance) / np.log(wavelength_nm[:, 1] / wavelength_nm[:, 0])
        errors.append(np.where(np.isnan(values[-1]), np.nan, error))
    return np.column_stack(values), np.column_stack(errors)


def _as_dataset(means: pd.DataFrame, bands: np.ndarray, period: str, dim: str) -> xr.Dataset:
    """The errors are systematic, so that of a mean is found from the mean of each term."""
    means = means.assign(ssa_uncertainty=np.sqrt((means[_SSA_TERMS] ** 2).sum(axis=1)))
    groups = means.index.droplevel("band").unique()
    names = {"aod": "AOD", "k": "k", "ssa": "SSA", "ssa_uncertainty": "SSA: uncertainty (1 sigma)", "aaod": "AAOD"}
    variables = {
        f"{period}_{name}": described(
            (dim, "band"), means[name].unstack().reindex(index=groups, columns=bands), f"{period} mean {text}"
        )
        for name, text in names.items()
    }
    exponent, error = _exponents(means, groups)
    name, text = f"{period}_absorption_angstrom_exponent", f"absorption Angstrom exponent of the {period} mean AAOD"
    variables[name] = described((dim, "pair"), exponent, text)
    variables[f"{name}_uncertainty"] = xr.Variable((dim, "pair"), error)
    site, kind, when = (groups.get_level_values(level).to_numpy() for level in range(3))
    coords = {
        "band": described("band", bands, "wavelength of the means", "nm"),
        f"{period}_site": described(dim, site.astype(str), "site", None),
        f"{period}_aerosol_type": described(dim, kind.astype(str), "aerosol type", None),
    }
    if period == "daily":
        coords["day"] = described(dim, np.datetime_as_string(when, "D"), "date in local solar time", None)
    else:
        coords["season"] = described(dim, np.array(SEASONS)[when], "season", None)
    return xr.Dataset(variables, coords)

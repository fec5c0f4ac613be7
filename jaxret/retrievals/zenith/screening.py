"""The flags of each observation: those that its input shows, and those that its fit does."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxret.io.aeronet import Aeronet
from jaxret.prepare.collocation import angstrom_exponent, nearest_aod, solar_day
from jaxret.report.flags import first_that_applies
from jaxret.settings.zenith import Settings

from .flags import Flag
from .outliers import daily_outliers

_FEWEST_CHANNELS = 3
_AMBIGUOUS_CHI_SQUARE = 4  # the other solution is excluded by less than two standard deviations
_SAME_AEROSOL_MIN = 120
_BACKGROUND_AOD_440 = 0.15  # up to this, fine particles are the background that the model has


def input_flags(record: xr.Dataset, settings: Settings) -> np.ndarray:
    sza_deg, channels = record.sza_deg.values, (record.radiance.values > 0).sum(axis=1)
    return first_that_applies(
        (Flag.BAD_INPUT, ~(sza_deg >= 0).all(axis=1)),
        (Flag.NIGHT, sza_deg.min(axis=1) >= 90),
        (Flag.LOW_SUN, sza_deg.max(axis=1) > settings.max_sza_deg),
        (Flag.HIGH_SUN, sza_deg.min(axis=1) < settings.min_sza_deg),
        (Flag.MISSING_RADIANCE, channels < min(_FEWEST_CHANNELS, record.sizes["wavelength"])),
    )


def fit_flags(
    record: xr.Dataset, fits: dict[str, np.ndarray], flag: np.ndarray, aeronet: Aeronet | None, settings: Settings
) -> np.ndarray:
    """The input's flags, and then the fit's."""
    misfit = fits["residual"] > settings.max_residual
    # Even a dark cloud is white, and so outshines clean air in the red.
    dark = (fits["mineral_cm3"] < 1) & ~(record.radiance.values > fits["fitted_radiance"]).any(axis=1)
    is_distinct = (abs(fits["other_aod"] - fits["aod"]) > fits["aod_uncertainty"]).any(axis=1)
    has_twin = is_distinct & (fits["other_chi_square_excess"] < _AMBIGUOUS_CHI_SQUARE)
    flag = first_that_applies(
        (flag, flag != Flag.GOOD),
        (Flag.NOT_DUST, _is_fine(record.time.values, aeronet, settings)),
        (Flag.DARKER_THAN_CLEAN_AIR, misfit & dark),
        (Flag.CLOUD_MISFIT, misfit),
        (Flag.LOAD_BEYOND_TABLE, fits["at_limit"] == 1),
        (Flag.NOT_CONVERGED, fits["converged"] != 1),
        (Flag.AMBIGUOUS_BRANCH, has_twin | (fits["at_peak"] == 1)),
    )
    aod = np.where(flag == Flag.GOOD, fits["aod"].mean(axis=1), np.nan)
    place_and_day = {"latitude": record.latitude.values.round(1), "longitude": record.longitude.values.round(1)}
    place_and_day["day"] = solar_day(record.time.values, record.longitude.values)
    days = pd.DataFrame(place_and_day).groupby(list(place_and_day), dropna=False).ngroup().to_numpy()
    return np.where(daily_outliers(aod, record.time.values, days, settings.outlier_level), Flag.CLOUD_OUTLIER, flag)


def _is_fine(time: np.ndarray, aeronet: Aeronet | None, settings: Settings) -> np.ndarray:
    if aeronet is None or aeronet.aod is None:
        return np.zeros(len(time), bool)
    hazy = nearest_aod(aeronet, time, 440.0, _SAME_AEROSOL_MIN)[:, 0] > _BACKGROUND_AOD_440
    return hazy & (angstrom_exponent(aeronet, time, _SAME_AEROSOL_MIN, nearest=True) > settings.max_angstrom)

"""The correction for aureole light in a shadowband's beam (Jethva et al., steps 2 and 3), and the ratio's errors.

Coarse particles scatter light so near the sun that the band counts it as direct. The correction recomputes the beam
from V0 and AERONET's AOD, at the price that the ratio then depends on both, and on the instrument's gain.
"""

import numpy as np
import xarray as xr

from .record import diffuse_to_direct
from .screening import Verdict
from .station import SPECTRAL, daily_median, direct_signal, sun_cosine

_FEWEST_FOR_DRIFT = 10  # clear samples in a day


def with_recomputed_beam(samples: xr.Dataset, wanted: np.ndarray) -> xr.Dataset:
    """Recompute the beam of some samples, allowing for any loss of gain that their day shows.

    Aureole light can only brighten the measured beam. So if on a day's clear samples it is dimmer than the recomputed
    one by more than the error of V0, the gain has fallen by at least that much, and the day's V0 is lowered to match.

    Args:
        samples: whole days, as `prepare_shadowband` gives them.
        wanted: over `obs`, true where the beam is to be recomputed.

    Returns:
        The samples with three more variables over (obs, wavelength): `dd_ratio`; `v0_drift`, the change of ln V0, which
        is 0 or negative; and `ratio_per_ln_beam`, the change of `dd_ratio` if the recomputed beam is brighter, which
        is 0 where the measured ratio is kept.
    """
    wanted, cosine = wanted[:, None], sun_cosine(samples)
    ln_gain = samples.aerosol_air_mass.values[:, None] * (samples.aod.values - samples.beam_aod.values)
    clear = wanted & (samples.verdict.values == Verdict.CLEAR)
    ln_gain = daily_median(samples, np.where(clear, ln_gain, np.nan), _FEWEST_FOR_DRIFT)
    drift = np.where(wanted & (ln_gain < -samples.v0_error.values), ln_gain, 0.0)
    beam = direct_signal(samples, samples.v0.values * np.exp(drift), samples.aod.values)
    ratio = np.where(wanted, diffuse_to_direct(samples.total.values, beam, cosine), samples.measured_dd_ratio.values)
    added = {"dd_ratio": ratio, "v0_drift": drift, "ratio_per_ln_beam": np.where(wanted, -(ratio + cosine), 0)}
    return samples.assign({name: (SPECTRAL, values) for name, values in added.items()})

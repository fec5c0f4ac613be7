"""AERONET's real inversions of one site."""

import numpy as np

from jaxret.io import read_aeronet


def inversions(shared_data, site):
    return read_aeronet(list(shared_data.glob(f"ground/aeronet_v3_inversion*/*{site}*.all"))).inversions


def dusty(record):
    """The inversions with an AOD above 0.4 at 440 nm and an Angstrom exponent below 0.6."""
    blue, infrared = (record.aod.sel(wavelength=nm).values for nm in (440, 870))
    return record.isel(time=(blue > 0.4) & (np.log(blue / infrared) / np.log(870 / 440) < 0.6))

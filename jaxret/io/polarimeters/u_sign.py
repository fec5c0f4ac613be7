"""The sign of U in a level 1C granule, which no document that we have seen states, from the granule itself."""

import warnings

import numpy as np
import xarray as xr

from jaxret.errors import InputWarning
from jaxret.geometry import scattering_angle_deg
from jaxret.io.pixels import perpendicular_polarisation

from .pace_checks import median

_BLUE_NM = 500.0
_FEWEST_VIEWS = 5
# Of twice the angle between two planes. The wrong sign gives less than 0.5 in every view that is asked.
_LEAST_COSINE = {"light": 0.9, "angle": 0.98}


def sign_of_u(views: xr.Dataset, name: str) -> int | None:
    """The factor, 1 or -1, that brings the file's U to jaxret's convention; None if the file does not confirm either.

    Two witnesses must agree. The file's `rotation_angle` is the angle from the meridian plane to the scattering plane,
    counted in the same sense as U. And blue light that air has scattered sideways is polarised across that plane.
    """
    if not {"reflectance_q", "reflectance_u", "rotation_angle"} <= set(views):
        return None
    across = perpendicular_polarisation(views)
    angle_deg = scattering_angle_deg(views.sza_deg, views.vza_deg, views.raa_deg, False)
    telling = (views.vza_deg > 10) & (angle_deg < 160) & (abs(across.imag) > 0.5)
    measured = np.exp(1j * np.arctan2(views.reflectance_u, views.reflectance_q))
    sideways = telling & (angle_deg > 70) & (angle_deg < 130) & (views.wavelength < _BLUE_NM) & measured.notnull()
    if int(sideways.sum()) < _FEWEST_VIEWS:
        return None
    by_light = _sense(measured, across.where(sideways), "light")
    by_angle = _sense(-np.exp(2j * np.radians(views.rotation_angle)), across.where(telling), "angle")
    if by_light is None:
        doubt = "its blue light is not polarised as q and u in the meridian plane would show"
    elif by_angle != by_light:
        doubt = "its rotation_angle does not give the sign of u that its blue light gives"
    elif "aolp" in views and _sense(np.exp(2j * np.radians(views.aolp)), measured.where(sideways), "angle") != 1:
        doubt = "its aolp is not that of its q and u"
    else:
        return by_light
    warnings.warn(f"{name}: {doubt}, so the degree of polarisation is fitted", InputWarning, stacklevel=2)
    return None


def _sense(stated: xr.DataArray, expected: xr.DataArray, kind: str) -> int | None:
    """1 if unit complex numbers are those expected, -1 if they are their conjugates, and None if neither."""
    for sign, turn in (1, expected.conj()), (-1, expected):
        if median((stated * turn).real) > _LEAST_COSINE[kind]:
            return sign
    return None

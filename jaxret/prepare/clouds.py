"""A cloud screen from a polarimeter's own measurements, for files that come without a mask."""

import numpy as np
import xarray as xr

from jaxret import geometry
from jaxret.atmosphere import rayleigh_optical_depth
from jaxret.io.pixels import scattering_cosine

_BLUE_NM, _LONGEST_BLUE_NM, _SHORTEST_RED_NM = 440.0, 500.0, 650.0
_BRIGHT = 0.3  # above the air's own reflectance; deserts reach 0.2 in the blue
_PATCHY = 0.015
_BOW_DEG, _BESIDE_BOW_DEG = (135, 148), (100, 128)
_BOW = 0.02  # a thick water cloud gives about 0.05
_GLINT_DEG = 35.0


def looks_cloudy(pixels: xr.Dataset) -> np.ndarray:
    """Which pixels are bright in every blue view, patchy within their bin, or show the polarised bow of droplets.

    Args:
        pixels: a pixel Dataset of views from above, with its `land_fraction`.

    Returns:
        True or false over `obs`. A test for which the pixels lack a band or a variable finds no cloud.
    """
    cloudy, nm = np.zeros(pixels.sizes["obs"], bool), pixels.wavelength.values
    blue = pixels.sel(wavelength=_BLUE_NM, method="nearest")
    if "reflectance" in pixels and blue.wavelength <= _LONGEST_BLUE_NM:
        cloudy |= _is_bright(blue) | _is_patchy(blue)
    for band in np.flatnonzero(nm >= _SHORTEST_RED_NM):  # each band may have angles of its own
        cloudy |= _has_bow(pixels.isel(wavelength=band))
    return cloudy & (pixels.sza_deg < 85).any("wavelength").values


def _is_bright(blue: xr.Dataset) -> np.ndarray:
    """Glint and haze brighten some views only, and cloud or snow all."""
    sun, view = np.cos(np.radians(blue.sza_deg)), np.cos(np.radians(blue.vza_deg))
    depth = float(rayleigh_optical_depth(blue.wavelength.values))
    air = 0.75 * (1 + scattering_cosine(blue) ** 2) * -np.expm1(-depth * (1 / sun + 1 / view)) / (4 * (sun + view))
    return ((blue.reflectance - air).min("view") > _BRIGHT).values


def _is_patchy(blue: xr.Dataset) -> np.ndarray:
    """Haze is even over a few km, and so is most ground in the blue."""
    if "reflectance_spread" not in blue:
        return np.zeros(blue.sizes["obs"], bool)
    return (3 * (blue.reflectance_spread > _PATCHY).sum("view") > blue.reflectance_spread.count("view")).values


def _has_bow(red: xr.Dataset) -> np.ndarray:
    """Air, fine particles and ground polarise less at 140 degrees than at 115; water droplets far more."""
    if {"reflectance_q", "reflectance_u"} <= set(red):
        polarised = np.hypot(red.reflectance_q, red.reflectance_u)
    else:
        polarised = red.get("polarised_reflectance", red.get("dolp", np.nan) * red.get("reflectance", np.nan))
    angles = red.sza_deg, red.vza_deg, red.raa_deg
    angle_deg = geometry.scattering_angle_deg(*angles, False)
    # The mirrored beam goes up as the sun's goes down, so the angle from it is that of a view from below.
    in_glint = (geometry.scattering_angle_deg(*angles, True) < _GLINT_DEG) & (red.land_fraction < 1)
    scaled = (polarised * (np.cos(np.radians(red.sza_deg)) + np.cos(np.radians(red.vza_deg)))).where(~in_glint)
    bow, beside = (scaled.where((angle_deg >= low) & (angle_deg <= high)) for low, high in (_BOW_DEG, _BESIDE_BOW_DEG))
    return (bow.max("view") - beside.max("view") > _BOW).values

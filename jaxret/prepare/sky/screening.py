"""Cloud screening of sky scans and of the direct-sun AOD beside them (Valenzuela et al. 2012)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxret.geometry import scattering_angle_deg
from jaxret.io.aeronet import Aeronet
from jaxret.prepare.collocation import solar_day
from jaxret.settings.sky import Settings

from .flags import Flag

_FEWEST_ANGLES = 10
_FEWEST_PRINCIPAL_PLANE_ANGLES = 20
_LARGEST_PRINCIPAL_PLANE_VZA_DEG = 75
# The aureole sizes the coarse mode, and side scattering tells absorption from size: a sweep needs both.
_AUREOLE_DEG, _SIDE_DEG = 20, 60


class Views(NamedTuple):
    """The radiances of one channel of one scan."""

    vza_deg: np.ndarray
    raa_deg: np.ndarray
    angle_deg: np.ndarray
    radiance: np.ndarray

    def where(self, keep: np.ndarray) -> "Views":
        return Views(*(values[keep] for values in self))


def screen_sweep(
    sza_deg: float, vza_deg: np.ndarray, raa_deg: np.ndarray, radiance: np.ndarray, settings: Settings
) -> tuple[Views, Flag]:
    """The views of one channel that are fit to invert, by rising scattering angle, and the verdict on the channel."""
    raa_deg = np.where(abs(raa_deg) > 180, (raa_deg + 180) % 360 - 180, raa_deg)
    views = Views(vza_deg, raa_deg, scattering_angle_deg(sza_deg, vza_deg, raa_deg, looks_up=True), radiance)
    views = views.where((radiance > 0) & (vza_deg >= 0) & (vza_deg < 90) & np.isfinite(raa_deg))
    off_plane = abs(np.sin(np.radians(views.raa_deg))) > 0.01
    if not off_plane.any():
        return _principal_plane(sza_deg, views, settings)

    two_sided = is_two_sided(raa_deg)
    views = views.where(views.angle_deg >= (settings.min_angle_deg or (3.2 if two_sided else 6)))
    if two_sided:
        views, asymmetry = _paired(views)
        clear = _without_spikes(views.where(asymmetry <= settings.max_asymmetry), settings.max_asymmetry)
    else:
        views = _averaged(views)
        clear = _without_spikes(views, settings.max_asymmetry / 2)
    if not _spans(views):
        is_high = 2 * sza_deg < _SIDE_DEG + 5 and views.angle_deg.size >= _FEWEST_ANGLES
        return views, Flag.HIGH_SUN if is_high else Flag.PARTIAL_SCAN
    return clear, Flag.GOOD if _spans(clear) else Flag.CLOUD


def is_two_sided(raa_deg: np.ndarray) -> np.ndarray:
    """Whether the views along the last axis were planned both to the left and to the right of the sun."""
    side = np.sin(np.radians(raa_deg))
    return np.minimum((side > 0.01).sum(axis=-1), (side < -0.01).sum(axis=-1)) >= _FEWEST_ANGLES


def _without_spikes(views: Views, limit: float) -> Views:
    """Drop the view farthest from the smooth curve while it is past the limit: cloud may be on both sides at once."""
    while (departure := departure_from_smooth(views.angle_deg, views.radiance)).max(initial=0) > limit:
        views = views.where(np.arange(departure.size) != departure.argmax())
    return views


def _principal_plane(sza_deg: float, views: Views, settings: Settings) -> tuple[Views, Flag]:
    measured_angles = np.unique(views.angle_deg.round(2)).size
    above_sun = (np.cos(np.radians(views.raa_deg)) < 0) | (views.vza_deg < sza_deg)
    far_enough = views.angle_deg >= (settings.min_angle_deg or 6) - 1e-3
    views = _averaged(views.where(above_sun & far_enough & (views.vza_deg < _LARGEST_PRINCIPAL_PLANE_VZA_DEG)))
    if measured_angles < _FEWEST_PRINCIPAL_PLANE_ANGLES or not _spans(views):
        return views, Flag.PARTIAL_SCAN
    is_smooth = departure_from_smooth(views.angle_deg, views.radiance).max() <= settings.max_roughness
    return views, Flag.GOOD if is_smooth else Flag.CLOUD


def departure_from_smooth(angle_deg: np.ndarray, radiance: np.ndarray) -> np.ndarray:
    """How far each radiance lies from a quadratic in ln radiance and ln angle through the five views around it.

    The paper's five-point moving mean would take the curvature of a clear sky for cloud.
    """
    if (count := angle_deg.size) < 5:
        return np.zeros(count)
    window = np.clip(np.arange(count) - 2, 0, count - 5)[:, None] + np.arange(5)
    powers = np.log(angle_deg[window] / angle_deg[:, None])[..., None] ** np.arange(3)
    smooth = np.sum(np.linalg.pinv(powers)[:, 0] * np.log(radiance)[window], axis=1)
    return abs(radiance / np.exp(smooth) - 1)


def _groups(views: Views) -> tuple[np.ndarray, np.ndarray]:
    """One view for each direction, mirror images taken as one, by rising scattering angle; and each view's group."""
    direction = views.angle_deg.round(2) + 1j * views.vza_deg.round(2)  # complex numbers sort as pairs do
    _, first, group = np.unique(direction, return_index=True, return_inverse=True)
    return first, group.ravel()


def _group_means(views: Views, group: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Geometric means, in which a pointing error cancels between left and right; NaN for a group without members."""
    with np.errstate(invalid="ignore"):
        return np.exp(np.bincount(group, members * np.log(views.radiance)) / np.bincount(group, members))


def _averaged(views: Views) -> Views:
    first, group = _groups(views)
    radiance = _group_means(views, group, np.ones(group.size))
    return views.where(first)._replace(raa_deg=abs(views.raa_deg[first]), radiance=radiance)


def _paired(views: Views) -> tuple[Views, np.ndarray]:
    """The mean of each left and right, and their difference over that mean. A view with no partner is dropped."""
    first, group = _groups(views)
    left, right = (_group_means(views, group, side) for side in (views.raa_deg < 0, views.raa_deg > 0))
    pairs = views.where(first)._replace(raa_deg=abs(views.raa_deg[first]), radiance=np.sqrt(left * right))
    whole = np.isfinite(pairs.radiance)
    return pairs.where(whole), (abs(left - right) / pairs.radiance)[whole]


def _spans(views: Views) -> bool:
    angle_deg = views.angle_deg
    return angle_deg.size >= _FEWEST_ANGLES and angle_deg.min() <= _AUREOLE_DEG and angle_deg.max() >= _SIDE_DEG


def stable_aod(record: Aeronet, wavelength_nm: np.ndarray) -> Aeronet:
    """The record without the AOD that fails the triplet or the three-sigma test of Smirnov et al. (2000)."""
    assert record.aod is not None
    channels = record.aod.sel(
        wavelength=np.unique(record.aod.wavelength.sel(wavelength=wavelength_nm, method="nearest"))
    )
    steady = ~(channels.triplet_variability > np.maximum(0.02, 0.03 * channels.aod)).any("wavelength").values
    aod = pd.DataFrame(np.where(steady[:, None], channels.aod.values, np.nan))
    days = aod.groupby(solar_day(record.aod.time.values, record.site.longitude_deg))
    sigma = days.transform("std")
    # A day that varies by less than 0.015 is taken as clear throughout.
    outlier = ((abs(aod - days.transform("mean")) > 3 * sigma) & (sigma > 0.015)).any(axis=1).to_numpy()
    kept = (steady & ~outlier)[:, None]
    return replace(record, aod=record.aod.assign(aod=record.aod.aod.where(np.broadcast_to(kept, record.aod.aod.shape))))

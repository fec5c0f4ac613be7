"""What a level 1C granule says twice must agree. This catches other units, packing and conventions than expected.

A mismatch that would spoil the fit refuses the file; one in what the fit does not use is a warning. Each test is on a
median, since the file averages every variable over its bin separately.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.geometry import scattering_angle_deg

from .granule import VIEW, Bins, Granule
from .instruments import Channels

_ANGLE_DEG = 0.5
_DOLP = 0.01
_SUN = 0.05
_DISTANCE_AU = 0.001
_BAND_WIDTH_NM = 15.0
_DARKEST_AT_440, _BRIGHTEST = 0.06, 1.5  # air alone reflects about 0.07 at sea level
_SCALE_HEIGHT_M = 8000.0
_OXYGEN_NM = (759.5, 762.5)


def median(values: Any) -> float:
    """Of the finite values; NaN if there are none, which fails no test."""
    values = np.asarray(values, float)
    return float(np.median(known)) if (known := values[np.isfinite(values)]).size else np.nan


def checked_distance_au(granule: Granule, time: np.ndarray) -> float:
    """The file's distance from the sun, or the date's if the file's is impossible."""
    from jaxret.atmosphere.sun import sun_distance_au  # brings JAX, which other readers do without

    if np.isnat(time).all():
        raise InputError(f"{granule.name}: nadir_view_time holds no time for the bins that are read")
    computed = median(sun_distance_au(np.unique(time)))
    stated = np.ravel(granule.attrs.get("sun_earth_distance", np.nan))
    if stated.size != 1 or stated.dtype.kind not in "fiu" or not 0.98 <= stated[0] <= 1.02:
        return computed
    if abs(stated[0] - computed) > _DISTANCE_AU:
        message = f"{granule.name}: sun_earth_distance is {stated[0]:.4f} AU, but its date gives {computed:.4f}"
        warnings.warn(f"{message}; the file's value is used", InputWarning, stacklevel=2)
    return float(stated[0])


def check_views(views: xr.Dataset, name: str) -> None:
    """Refuse a granule whose angles, radiances or polarisation contradict each other, and warn of lesser faults."""
    _refuse(name, [*_geometry(views), *_radiometry(views), *_polarisation(views)])
    for doubt in (*_sun(views), *_track(views), *_quality(views)):
        warnings.warn(f"{name}: {doubt}", InputWarning, stacklevel=2)


def check_spectra(row: Bins, channels: Channels) -> None:
    """Refuse a SPEXone granule whose spectra, in one row of bins, contradict its bands or miss the oxygen line."""
    granule, problems = row.granule, []
    if "i" not in granule or "intensity_wavelength" not in granule:
        return
    nm, spectra = granule.values("intensity_wavelength", VIEW), row.values("i", VIEW)
    centre_nm = channels.pick(granule.values("polarization_wavelength", VIEW)[None])[0]
    within = np.abs(nm[channels.view] - centre_nm[..., None]) <= _BAND_WIDTH_NM / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.where(within, spectra[:, channels.view], 0).sum(axis=-1) / within.sum(axis=-1)
        ratio = median(means / channels.pick(row.values("i_polsample", VIEW)))
    if abs(ratio - 1) > _SUN:
        problems.append(f"i over a polarisation band is {ratio:.3g} times i_polsample")
    around = np.where((nm > 750) & (nm < 770) & (spectra > 0), spectra, np.inf)
    darkest_nm = nm[np.arange(len(nm)), around.argmin(axis=-1)]
    dip_nm = median(darkest_nm[np.isfinite(around).sum(axis=-1) >= 10])
    if dip_nm < _OXYGEN_NM[0] or dip_nm > _OXYGEN_NM[1]:
        problems.append(f"the oxygen line lies at {dip_nm:.0f} nm, not at 760 to 762")
    _refuse(granule.name, problems)


def _refuse(name: str, problems: list[str]) -> None:
    if problems:
        raise InputError(
            f"{name} is not laid out as jaxret expects of level 1C, so it is not read: {'; '.join(problems)}"
        )


def _geometry(views: xr.Dataset) -> Iterator[str]:
    if "scattering_angle" not in views:
        yield "it has no scattering_angle, by which to confirm its azimuths"
        return
    computed = scattering_angle_deg(views.sza_deg, views.vza_deg, views.raa_deg, False)
    if (miss := median(abs(computed - views.scattering_angle))) > _ANGLE_DEG:
        yield f"its zenith angles and azimuths miss its scattering_angle by {miss:.1f} degrees"
    elif np.isnan(miss):
        yield "it has no angles where it has radiances"


def _radiometry(views: xr.Dataset) -> Iterator[str]:
    from jaxret.atmosphere.filters import Filter
    from jaxret.atmosphere.sun import solar_irradiance

    nm = views.wavelength.values
    sun = 1000 * np.array([solar_irradiance(Filter.flat(centre, _BAND_WIDTH_NM)) for centre in nm])
    ratios = [median(views[key].values / sun[:, None]) for key in ("f0", "polarised_f0")]
    if wrong := [ratio for ratio in ratios if not abs(ratio - 1) <= _SUN]:
        yield f"its F0 is {wrong[0]:.3g} times the sun's irradiance in W m-2 um-1"
    blue = views.isel(wavelength=np.argmin(np.abs(nm - 440)))
    air = (440 / float(blue.wavelength)) ** 4 * np.exp(-np.nan_to_num(median(views.elevation_m)) / _SCALE_HEIGHT_M)
    typical = median(blue.reflectance.where(blue.sza_deg < 80))
    if typical < _DARKEST_AT_440 * air or typical > _BRIGHTEST:
        what = "brighter than any cloud" if typical > _BRIGHTEST else "darker than clean air"
        yield f"its reflectance at {float(blue.wavelength):.0f} nm comes out as {typical:.3g}, {what}"


def _polarisation(views: xr.Dataset) -> Iterator[str]:
    if not {"reflectance_q", "reflectance_u"} <= set(views):
        return
    q, u = (views[key] / views.reflectance for key in ("reflectance_q", "reflectance_u"))
    for key, computed in {"dolp": np.hypot(q, u), "q_over_i": q, "u_over_i": u}.items():
        if key in views and (miss := median(abs(computed - views[key]))) > _DOLP:
            yield f"its i, q and u miss its {key} by {miss:.3g}"


def _sun(views: xr.Dataset) -> Iterator[str]:
    from jaxret.atmosphere.sun import sun_position

    sun = sun_position(views.time.values, views.latitude.values, views.longitude.values)
    # The middle of the views is the one that was taken from overhead.
    stated = views.sza_deg.mean(("wavelength", "view")).values
    if (miss := median(abs(sun.true_sza_deg - stated))) > _ANGLE_DEG:
        yield (
            f"its time and position miss its solar zenith angle by {miss:.1f} degrees; the angle is used, "
            "and the time may be wrong"
        )


def _track(views: xr.Dataset) -> Iterator[str]:
    """The Earth's curve makes the sine of the view zenith 1.11 times that of the angle at the spacecraft."""
    on_track = (views.vza_deg < 10).any(("wavelength", "view")) & (abs(views.sensor_view_angle) > 20)
    sines = np.sin(np.radians(views.vza_deg)), np.sin(np.radians(abs(views.sensor_view_angle.where(on_track))))
    if abs((ratio := median(sines[0] / sines[1])) - 1.11) > 0.12:
        yield f"on the track, the sine of sensor_zenith_angle is {ratio:.2f} times that of sensor_view_angle, not 1.11"


def _quality(views: xr.Dataset) -> Iterator[str]:
    if "quality" in views and (marked := int((views.quality > 0).sum())):
        share = marked / int(views.reflectance.count())
        yield f"{share:.1%} of the values have a qc other than 0; they are used, since its meaning is not known"

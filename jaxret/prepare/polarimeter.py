"""What a polarimeter's file does not hold: land, ozone, a cloud mask, and the errors of its instrument."""

import numpy as np
import xarray as xr

from jaxret.errors import InputError
from jaxret.io.pixels import RADIANCES, SYMBOLS
from jaxret.io.sources import source_name
from jaxret.origins import Origin, settle
from jaxret.settings.pixels import PixelSettings, Usual

from .clouds import looks_cloudy
from .land import land_fraction
from .surroundings import Defaults, settle_air

_ERRORS = {"radiance_error": RADIANCES[:1], "polarisation_error": RADIANCES[1:]}


def completed(pixels: xr.Dataset, settings: PixelSettings) -> xr.Dataset:
    """One input's pixels, with what the options and its attributes ask for.

    Args:
        pixels: a pixel Dataset. With the attribute `raw` it is screened for cloud, and gets land from the mask and
            ozone from the climatology where it has none.
        settings: the options, which override the Dataset.

    Returns:
        The pixels with `land_origin`, and with the instrument's errors as factors on the variances of the settings.
        Of the attributes there remain `source`, and `measurements`, a line on a named instrument.
    """
    raw = bool(pixels.attrs.get("raw"))
    own = pixels.land_fraction.values
    needs_mask = raw and settings.land_fraction is None and np.isnan(own).any()
    masked = land_fraction(pixels.latitude.values, pixels.longitude.values) if needs_mask else None
    land, origin = settle((Origin.OPTION, settings.land_fraction), (Origin.INPUT, own), (Origin.CLIMATOLOGY, masked))
    if needs_mask and np.isnan(land).all():
        raise InputError(f"{source_name(pixels)} gives neither land_fraction nor positions; give --land-fraction")
    pixels = pixels.assign(land_fraction=("obs", land), land_origin=("obs", origin))
    if raw:
        if not (pixels.gas_optical_depth > 0).any():
            ozone = settle_air(pixels, [], settings, Defaults(ozone_du=None), ["ozone_du"])
            pixels = pixels.assign({name: ("obs", values) for name, values in ozone.items()})
        if settings.cloud_screen:
            pixels["clear"] = pixels.clear & ~looks_cloudy(pixels)
    errors = {name: _error(pixels, settings, name) for name in _ERRORS}
    for name, error in errors.items():
        if (factor := (error / getattr(settings, name)) ** 2) != 1:
            keys = [f"{quantity}_variance_factor" for quantity in _ERRORS[name] if quantity in pixels]
            one = xr.ones_like(pixels.vza_deg)
            pixels = pixels.assign({key: factor * pixels.get(key, one).fillna(1) for key in keys})
    attrs = {"source": source_name(pixels)}
    if "instrument" in pixels.attrs:
        attrs["measurements"] = _description(pixels, **errors)
    return pixels.drop_vars("reflectance_spread", errors="ignore").drop_attrs(deep=False).assign_attrs(attrs)


def _error(pixels: xr.Dataset, settings: PixelSettings, name: str) -> float:
    if not isinstance(option := getattr(settings, name), Usual) or name not in pixels.attrs:
        return float(option)
    if not isinstance(own := pixels.attrs[name], float | np.floating) or not 0 < own <= 1:
        raise InputError(f"{source_name(pixels)}: the attribute {name} must be a fraction above 0, not {own!r}")
    return float(own)


def _description(pixels: xr.Dataset, radiance_error: float, polarisation_error: float) -> str:
    version = f" version {pixels.attrs['processing_version']}" if "processing_version" in pixels.attrs else ""
    fitted = ", ".join(symbol for name, symbol in SYMBOLS.items() if name in pixels)
    errors = f"errors of {100 * radiance_error:g} % in I and {polarisation_error:g} in polarisation"
    return f"{pixels.attrs['instrument']}{version} ({fitted}; {errors})"

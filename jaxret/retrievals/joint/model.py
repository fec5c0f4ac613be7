"""All that a station measures around one scan, as one vector, and how each calibration and assumption moves it.

The vector holds ln of the sky radiances, the AOD, ln of the shadowband's ratios, and ln of its totals over V0.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxret.forward.rows import column_of
from jaxret.forward.shadowband import Shadowband
from jaxret.origins import first_known
from jaxret.particles import Optics
from jaxret.prepare.station import Station
from jaxret.retrievals.scans.radiances import (
    assumption_effects,
    by_channel,
    logarithm,
    scan_arrays,
    sky_radiance,
    steering,
)
from jaxret.rt import Solver
from jaxret.settings.joint import Settings

Scan = dict[str, Any]

FITTED = ("sky_calibration", "v0", "aureole", "priors")
ASSUMED = ("aod", "dd_ratio", "albedo", "pointing")
_ERRORS = ("radiance_error", "aod_error", "dd_ratio_error", "total_error", "aureole_share_error")


@dataclass(frozen=True)
class Layout:
    """Which of the `channels` each instrument has, and so where everything lies in the vectors."""

    channels: int
    views: int
    sky: tuple[int, ...]
    shadowband: tuple[int, ...]
    constraints: int

    @property
    def rows(self) -> dict[str, slice]:
        """The parts of the measurement vector."""
        band = len(self.shadowband)
        return _slices({"sky": len(self.sky) * self.views, "aod": self.channels, "ratio": band, "total": band})

    @property
    def channel_of_row(self) -> np.ndarray:
        return np.r_[np.repeat(self.sky, self.views), np.arange(self.channels), self.shadowband, self.shadowband]

    @property
    def sources(self) -> dict[str, slice]:
        """The parts of the vector of errors that all scans share, each in units of its standard deviation."""
        sky, band = len(self.sky), len(self.shadowband)
        return _slices(
            dict(zip((*FITTED, *ASSUMED), (sky, band, 1, self.constraints, self.channels, band, 1, 2), strict=True))
        )

    @property
    def fitted(self) -> int:
        """How many of those errors, the first, are fitted."""
        return self.sources[FITTED[-1]].stop

    def on_all_channels(self, values: Array, channels: tuple[int, ...]) -> Array:
        """An instrument's values at their channels, and NaN at the others."""
        return jnp.full((self.channels, *values.shape[1:]), jnp.nan, values.dtype).at[np.array(channels)].set(values)


def station_arrays(station: Station, ln_v0: np.ndarray, settings: Settings) -> Scan:
    """The sound scans as `ScanFit` takes them. `ln_v0` is the first guess for each scan and shadowband channel."""
    sound = station.scans.flag.values == 0
    scans, band, count = station.scans.isel(obs=sound), station.shadowband.isel(obs=sound), int(sound.sum())
    at_band = scans.isel(wavelength=list(station.shadowband_channels))
    sky = scan_arrays(station.sky.isel(obs=sound), settings, ("pointing_error_deg",))
    # A channel with no samples is still computed, at harmless values.
    shadowband = {
        "wavelength_nm": first_known(band.equivalent_wavelength_nm, at_band.exact_wavelength_nm),
        "sza_deg": first_known(np.degrees(np.arccos(1 / band.air_mass)), 45.0),
        "pressure_hpa": first_known(band.pressure_hpa, scans.pressure_hpa.values[:, None]),
        "scale_height_km": np.full(band.ln_ratio.shape, settings.scale_height_km),
        "ln_ratio": band.ln_ratio.values,
        "ln_total": band.ln_total.values - ln_v0[sound],
        **{name: first_known(band[name], 0.0) for name in ("ozone_optical_depth", "no2_optical_depth")},
        **{name: at_band[name].values for name in ("albedo", "aod_factor")},
    }
    arrays = {name: np.full(count, getattr(settings, name)) for name in (*_ERRORS, "size_roughness", "aureole_share")}
    arrays["calibration_error"] = np.full(count, settings.gain_error)
    arrays["v0_error"] = np.full(count, settings.first_v0_error)
    arrays |= {name: sky[name] for name in sky.keys() & {"sphere_fraction"}}
    arrays |= {"wavelength_nm": scans.exact_wavelength_nm.values, "aod": scans.aod.where(scans.used).values}
    return arrays | {"sky": sky, "shadowband": shadowband}


def measurements(layout: Layout, scan: Scan) -> tuple[Array, Array]:
    """The measured vector, NaN in its gaps, and its errors. A scan's minutes share theirs, so they count as one."""
    band = scan["shadowband"]
    parts = logarithm(scan["sky"]["radiance"]).ravel(), scan["aod"], band["ln_ratio"], band["ln_total"]
    errors = scan["radiance_error"], scan["aod_error"], scan["dd_ratio_error"], scan["total_error"]
    return jnp.concatenate(parts), jnp.concatenate([jnp.full_like(x, y) for x, y in zip(parts, errors, strict=True)])


def signals(layout: Layout, optics: Optics, scan: Scan, calibration: Array, solver: Solver, layers: int) -> Array:
    """The modelled vector, from the optics at every channel and the fitted part of the shared errors."""
    gain, v0, aureole = (calibration[layout.sources[name]] for name in FITTED[:3])
    sky = sky_radiance(_at(optics, layout.sky), by_channel(scan["sky"]), solver, layers)
    share = scan["aureole_share"] + aureole[0] * scan["aureole_share_error"]
    ratio, total = _shadowband(_at(optics, layout.shadowband), scan["shadowband"], share, solver)
    sky = jnp.log(sky) + gain[:, None] * scan["calibration_error"]
    return jnp.concatenate([sky.ravel(), optics.extinction, ratio, total + v0 * scan["v0_error"]])


def shared_effects(layout: Layout, optics: Optics, scan: Scan, calibration: Array, solver: Solver) -> Array:
    """(rows, shared errors): the change of modelled minus measured, which the priors' errors have no part in.

    A fitted error raises the model. An assumed one stands for an input that is 1 sigma too high.
    """
    rows, sources, band = layout.rows, layout.sources, scan["shadowband"]
    share = scan["aureole_share"] + calibration[sources["aureole"].start] * scan["aureole_share_error"]

    def moved(change: Array) -> Array:
        changed = {**band, "albedo": band["albedo"] + change[0] * scan["sky"]["albedo_error"]}
        hidden = share + change[1] * scan["aureole_share_error"]
        return _shadowband(_at(optics, layout.shadowband), changed, hidden, steering(solver)[0]).ravel()

    by_albedo, by_aureole = jnp.split(jax.jacfwd(moved)(jnp.zeros(2, calibration.dtype)), 2, axis=1)
    of_sky = assumption_effects(_at(optics, layout.sky), scan["sky"], solver)
    both, each = slice(rows["ratio"].start, None), np.eye(len(layout.shadowband))
    blocks = [
        (rows["sky"], "sky_calibration", np.eye(len(layout.sky)).repeat(layout.views, 0) * scan["calibration_error"]),
        (rows["total"], "v0", each * scan["v0_error"]),
        (both, "aureole", by_aureole),
        # The sun photometer's calibration, whose effect falls with the air mass.
        (
            rows["aod"],
            "aod",
            -np.eye(layout.channels) * scan["aod_error"] * jnp.cos(jnp.radians(scan["sky"]["sza_deg"][0])),
        ),
        (rows["ratio"], "dd_ratio", -each * scan["dd_ratio_error"]),
        (both, "albedo", by_albedo),
        *((rows["sky"], name, -effect.reshape(len(effect), -1).T) for name, effect in of_sky.items()),
    ]
    effects = jnp.zeros((rows["total"].stop, sources[ASSUMED[-1]].stop), calibration.dtype)
    for place, source, block in blocks:
        effects = effects.at[place, sources[source]].set(block.astype(effects.dtype))
    return effects


def _shadowband(optics: Optics, channels: Scan, aureole_share: Array, solver: Solver) -> Array:
    """(2, channels): ln of the ratio, and ln of the total."""

    def at_channel(optics: Optics, channel: Scan) -> Array:
        radiometer = Shadowband(channel["wavelength_nm"], channel["sza_deg"], aureole_share)
        return jnp.log(radiometer.from_optics(optics * channel["aod_factor"], column_of(channel), solver))

    return jax.vmap(at_channel, out_axes=1)(optics, dict(channels))


def _at(optics: Optics, channels: tuple[int, ...]) -> Optics:
    return jax.tree.map(lambda leaf: leaf[np.array(channels)], optics)


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

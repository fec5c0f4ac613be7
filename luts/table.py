"""The kernel table format, which docs/particles.md describes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from jaxret.io.atomic import replacing
from luts import grid
from luts.scattering import Scattering
from luts.wigner import wigner_d

TABLE_FORMAT = 1
_NODE = ("n", "k", "size_parameter")


def hat_mean(cells: Mapping[int, Scattering], node: int) -> Scattering:
    """A node's mean (n, k), from the cells on either side: each holds shares (n, k, 2) of the hats at its ends."""
    first, *rest = (cells[cell][:, :, node - cell] for cell in (node - 1, node) if cell in cells)
    return sum(rest, first)


def greek_coefficients(matrix: np.ndarray) -> np.ndarray:
    """(..., moment, 4): alpha1, alpha2, alpha3, beta1 of a normalised phase matrix on the fine angles.

    Whatever the quadrature misses of the norm lies in the forward peak, and is put back there.
    """
    f11, f12, f22, f33 = np.moveaxis(matrix, -2, 0)
    degree = np.arange(grid.MOMENTS)
    missed = 1 - (f11 @ grid.SPHERE_MEAN_WEIGHTS)[..., None]

    def project(values: np.ndarray, m: int, n: int) -> np.ndarray:
        return values @ (wigner_d(grid.MOMENTS - 1, m, n, grid.FINE_ANGLES_RAD) * grid.SPHERE_MEAN_WEIGHTS).T

    plus, minus = project(f22 + f33, 2, 2) + 2 * missed * (degree >= 2), project(f22 - f33, 2, -2)
    moments = project(f11, 0, 0) + missed, (plus + minus) / 2, (plus - minus) / 2, project(f12, 0, 2)
    return np.stack(moments, axis=-1) * (2 * degree[:, None] + 1)


def _round_absolute(values: np.ndarray, bits: int) -> np.ndarray:
    """Round to multiples of a power of two; the zero bits that this leaves cost nothing once compressed."""
    return (np.round(values * 2.0**bits) / 2.0**bits + 0.0).astype(np.float32)


def _round_relative(values: np.ndarray, bits: int) -> np.ndarray:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(_round_absolute(mantissa, bits), exponent)


def kernel_table(
    real_indices: np.ndarray, means: Scattering, absorption_aeronet: np.ndarray | None = None, **attributes: object
) -> xr.Dataset:
    """A table from hat means (n, k, size) of 3 Q / (4 x), with the matrix on the fine angles."""
    matrix = means.matrix / means.scattering[..., None, None]
    stored = matrix[..., grid.STORED_ANGLES]
    ratio = np.moveaxis(stored[..., 1:, :] / stored[..., :1, :], -2, -1)

    def kernel(values: np.ndarray, name: str) -> tuple:
        return _NODE, values.astype(np.float32), {"long_name": f"{name} per volume, times wavelength / (2 pi)"}

    variables = {
        "scattering": kernel(means.scattering, "scattering"),
        "absorption": kernel(means.absorption, "absorption"),
        "greek": (
            (*_NODE, "moment", "coefficient"),
            _round_absolute(greek_coefficients(matrix), 13),
            {"long_name": "expansion coefficients of the phase matrix, with the factor 2l+1"},
        ),
        "f11": (
            (*_NODE, "angle"),
            _round_relative(stored[..., 0, :], 13),
            {"long_name": "phase function, with a mean of 1 over the sphere"},
        ),
        "ratio": ((*_NODE, "angle", "element"), _round_absolute(ratio, 12), {"long_name": "element over F11"}),
    }
    if absorption_aeronet is not None:
        variables["absorption_aeronet"] = kernel(absorption_aeronet, "AERONET-compatible absorption")
    coordinates = {
        "n": ("n", real_indices, {"long_name": "real part of the refractive index"}),
        "k": ("k", grid.IMAG_INDICES, {"long_name": "imaginary part of the refractive index"}),
        "size_parameter": ("size_parameter", grid.SIZE_PARAMETERS, {"long_name": "2 pi radius / wavelength"}),
        "angle": ("angle", grid.ANGLES_DEG, {"long_name": "scattering angle", "units": "degree"}),
        "moment": np.arange(grid.MOMENTS, dtype=np.int32),
        "coefficient": ["alpha1", "alpha2", "alpha3", "beta1"],
        "element": ["f12", "f22", "f33"],
    }
    return xr.Dataset(variables, coordinates, {"table_format": TABLE_FORMAT, **attributes})


def write_table(table: xr.Dataset, path: Path) -> None:
    """Write a compressed table, so that a reader sees the old file or the new one and never a part."""
    encoding = {}
    for name, variable in table.data_vars.items():
        # A chunk holds one coefficient or element and few moments: a reader unpacks only those it needs.
        limits = {"moment": 11, "coefficient": 1, "element": 1}
        chunks = tuple(limits.get(str(dim), size) for dim, size in variable.sizes.items())
        encoding[name] = {"zlib": True, "complevel": 5, "shuffle": True, "chunksizes": chunks, "_FillValue": None}
    with replacing(path) as draft:
        table.to_netcdf(draft, engine="netcdf4", encoding=encoding)

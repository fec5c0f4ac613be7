"""Readers, one a format, and the result writer. Nothing here imports JAX."""

from importlib import import_module
from typing import Any

# Name -> module. They load on first use, since pandas and the HDF libraries are slow to import.
_EXPORTS = {
    "Aeronet": "aeronet",
    "Site": "aeronet_file",
    "aod_record": "aeronet_records",
    "as_pixels": "pixels",
    "inversion_record": "aeronet_records",
    "read_aeronet": "aeronet",
    "read_aeronet_sites": "aeronet",
    "read_pixels": "polarimeters",
    "read_sdata": "sdata",
    "read_sky": "sky",
    "read_result": "results",
    "read_granule": "satellite",
    "read_shadowband": "shadowband",
    "read_table": "tables",
    "write_result": "results",
    "write_sdata": "sdata",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__

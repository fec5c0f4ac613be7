"""Where the shipped tables are: inside the package in a wheel, in luts/tables in a checkout."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
TABLES = _PACKAGE / "tables" if (_PACKAGE / "tables").is_dir() else _PACKAGE.parent / "luts" / "tables"

NETCDF_LOCK = threading.Lock()  # the library is not safe among threads


@contextmanager
def open_table(path: Path) -> Iterator[Any]:
    """A netCDF file whose variables come as plain arrays."""
    import netCDF4

    with NETCDF_LOCK, netCDF4.Dataset(path) as table:
        table.set_auto_mask(False)
        yield table

"""What a command is given: paths or Datasets, each of a kind that is told by its content."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path

import xarray as xr

from jaxret.errors import InputError
from jaxret.io.archives import blocks, first_bytes, is_packed
from jaxret.io.text import read_head

Source = str | os.PathLike[str] | xr.Dataset
Sources = Source | Iterable[Source]

AERONET_COLUMN_LINE = re.compile(r"^(?=.*date[ _]?\(dd)(?=.*time[ _]?\(hh).*$", re.IGNORECASE | re.MULTILINE)
_DIRECT_SUN_COLUMN = re.compile(r"\bao[dt]_\d+")
_INVERSION_COLUMN = re.compile(
    r"\[\d+ ?n?m\]|sky_error|sky_residual|inflection|volc|flux|forcing|ssa\d|ref[ri]\(|\b0\.050000\b"
)


class Kind(Enum):
    """Kinds of input. The value is how a message calls it."""

    DATASET = "an xarray Dataset"
    NETCDF = "a netCDF or HDF5 file"
    HDF4 = "an HDF4 file"
    AERONET_AOD = "an AERONET AOD file"
    AERONET_INVERSION = "an AERONET inversion file"
    AERONET_SKY = "an AERONET sky-radiance file"
    SDATA = "an SDATA file"
    TEXT = "a text file or table"


def as_sources(inputs: Sources | None) -> list[Path | xr.Dataset]:
    """One input or several as a list. A folder stands for the files in it, in order of name."""
    if inputs is None:
        return []
    if isinstance(inputs, xr.Dataset):
        return [inputs]
    if isinstance(inputs, str | os.PathLike):
        return list(_files(Path(inputs)))
    if not isinstance(inputs, Iterable) or hasattr(inputs, "to_xarray"):
        hint = "; convert it with .to_xarray()" if hasattr(inputs, "to_xarray") else ""
        raise InputError(f"an input must be a path or an xarray Dataset, not {type(inputs).__name__}{hint}")
    return [source for item in inputs for source in as_sources(item)]


def source_name(source: Source) -> str:
    """How messages and a result's attributes call an input."""
    return str(source.attrs.get("source", "Dataset")) if isinstance(source, xr.Dataset) else os.fspath(source)


def file_kind(source: Source) -> Kind:
    """The kind of an input, from its first bytes. A gzip or zip file has the kind of what it holds."""
    if isinstance(source, xr.Dataset):
        return Kind.DATASET
    magic = first_bytes(source, 8)
    if magic.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return Kind.NETCDF
    if magic.startswith(b"\x0e\x03\x13\x01"):
        return Kind.HDF4
    head = read_head(source).lower()
    if re.search(r"^\W*sdata\s+version", head, re.MULTILINE):
        return Kind.SDATA
    if not (line := AERONET_COLUMN_LINE.search(head)):
        if re.match(r"\s*<(!doctype|html)", head):
            raise InputError(f"{source} is a web page, not data; the download probably failed")
        return Kind.TEXT
    if _INVERSION_COLUMN.search(line[0]):
        return Kind.AERONET_INVERSION
    if _DIRECT_SUN_COLUMN.search(line[0]):
        return Kind.AERONET_AOD
    return Kind.AERONET_SKY if "wavelength(um)" in line[0].replace(" ", "") else Kind.TEXT


@contextmanager
def local_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path that the netCDF and HDF libraries can open: the file itself, or a scratch copy if it is packed."""
    if not is_packed(path):
        yield Path(path)
        return
    with tempfile.TemporaryDirectory(prefix="jaxret-") as folder:
        unpacked = Path(folder) / Path(path).stem
        with unpacked.open("wb") as file:
            file.writelines(blocks(path))
        yield unpacked


def _files(path: Path) -> list[Path]:
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        if not path.is_dir():
            return [path]
        files = sorted(entry for entry in path.iterdir() if entry.is_file() and not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    if not files:
        raise InputError(f"{path} is a folder with no files in it")
    return files

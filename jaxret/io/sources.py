"""What a command is given: paths or Datasets, each of a kind that is told by its content."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from pathlib import Path

import xarray as xr

from jaxret.errors import InputError, InputWarning
from jaxret.io.aeronet_kinds import UnusedProductError, is_column_line, product_of, refuse_other_downloads
from jaxret.io.archives import blocks, first_bytes, is_packed
from jaxret.io.delimited import find_header
from jaxret.io.folders import HDF4_MAGIC, NETCDF_MAGIC, each_once, files_of
from jaxret.io.text import read_head

Source = str | os.PathLike[str] | xr.Dataset
Sources = Source | Iterable[Source]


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


_AERONET_KINDS = {
    "aod": Kind.AERONET_AOD,
    "inversions": Kind.AERONET_INVERSION,
    "sky": Kind.AERONET_SKY,
    None: Kind.TEXT,
}


def as_sources(inputs: Sources | None) -> list[Path | xr.Dataset]:
    """One input or several as a list. A folder or an archive stands for the files in it; a copy counts once."""
    return each_once(_listed(inputs))


def _listed(inputs: Sources | None) -> list[Path | xr.Dataset]:
    if inputs is None:
        return []
    if isinstance(inputs, xr.DataTree):
        return [_flattened(inputs)]
    if isinstance(inputs, xr.Dataset):
        # Of a file that keeps everything in groups, xarray opens the empty root.
        hollow = not inputs.data_vars and os.path.isfile(inputs.encoding.get("source", ""))
        return [Path(inputs.encoding["source"]) if hollow else inputs]
    if isinstance(inputs, str | os.PathLike):
        return list(_of_use(files_of(inputs if isinstance(inputs, Path) else Path(inputs))))
    if not isinstance(inputs, Iterable) or hasattr(inputs, "to_xarray"):
        hint = "; convert it with .to_xarray()" if hasattr(inputs, "to_xarray") else ""
        raise InputError(f"an input must be a path or an xarray Dataset, not {type(inputs).__name__}{hint}")
    return [source for item in inputs for source in _listed(item)]


def _of_use(files: list[Path]) -> list[Path]:
    """The files of a folder or archive, less the AERONET products that no command takes, if there are others."""
    unused: dict[Path, InputError] = {}
    for file in files if len(files) > 1 else ():
        try:
            file_kind(file)
        except InputError as error:
            unused |= {file: error} if isinstance(error, UnusedProductError) else {}
    if not unused or len(unused) == len(files):
        return files
    more = f", with {len(unused) - 1} more such files" if len(unused) > 1 else ""
    warnings.warn(f"{next(iter(unused.values()))}. It is skipped{more}", InputWarning, stacklevel=2)
    return [file for file in files if file not in unused]


def _flattened(tree: xr.DataTree) -> xr.Dataset:
    """The variables of all groups in one Dataset."""
    variables = {name: each for node in tree.subtree for name, each in node.to_dataset().variables.items()}
    try:
        dataset = xr.Dataset(variables, attrs=tree.attrs)
    except ValueError as error:
        raise InputError(f"the groups of the DataTree do not make one Dataset ({error}); give its path") from error
    dataset.encoding = dict(tree.encoding)
    return dataset


def source_name(source: Source) -> str:
    """How messages and a result's attributes call an input."""
    if isinstance(source, xr.Dataset):
        return str(source.attrs.get("source", source.encoding.get("source", "Dataset")))
    return os.fspath(source)


def file_kind(source: Source) -> Kind:
    """The kind of an input, from its first bytes. A packed file has the kind of what it holds.

    A web page, or a product of AERONET's that no command uses, is refused by its name.
    """
    if isinstance(source, xr.Dataset):
        return Kind.DATASET
    magic = first_bytes(source, 8)
    if magic.startswith(NETCDF_MAGIC):
        return Kind.NETCDF
    if magic.startswith(HDF4_MAGIC):
        return Kind.HDF4
    head = read_head(source)
    if re.search(r"^\W*sdata\s+version", head, re.MULTILINE | re.IGNORECASE):
        return Kind.SDATA
    if header := find_header(head, is_column_line):
        return _AERONET_KINDS[product_of(header.names, "\n".join(head.split("\n")[: header.line]), source)]
    if re.match(r"\s*<(!doctype|html)", head, re.IGNORECASE):
        raise InputError(f"{source} is a web page, not data; the download probably failed")
    refuse_other_downloads(head, source)
    return Kind.TEXT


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

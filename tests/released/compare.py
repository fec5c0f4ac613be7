"""How a result differs from the one that the release stored. It may hold more, but nothing less or other."""

from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from tests.released.cases import CASES, RESULTS

_SMALL_SHARE = 1e-3  # a number below this share of its variable's largest is judged as if it had that size
_ROUNDING = 1e-9


def stored(name: str) -> xr.Dataset:
    """Read without jaxret, whose reader is itself under test."""
    return xr.load_dataset(RESULTS / f"{name}.nc", decode_timedelta=False)


def assert_as_released(name: str, folder: Path) -> None:
    """Run a case again, and fail with every difference from its stored result."""
    case = CASES[name]
    case.run(output := folder / "result.nc", as_released=False)
    result = xr.load_dataset(output, decode_timedelta=False)
    faults = list(differences(stored(name), result, case.tolerance, case.corrected))
    assert not faults, "\n".join([f"{name} differs from the release:", *faults])


def differences(old: xr.Dataset, new: xr.Dataset, tolerance: float, corrected: Collection[str] = ()) -> Iterator[str]:
    """A sentence for each variable, label, unit or flag that was lost or has changed."""
    for dim in old.indexes.keys() & new.indexes.keys():
        if old[dim].dtype.kind in "OU" and old.indexes[dim].isin(new.indexes[dim]).all():
            new = new.sel({dim: old[dim].values})  # a list of inputs, error sources or components may grow
    for name, before in old.variables.items():
        if (after := new.variables.get(name)) is None:
            yield f"{name} is gone"
        elif (after.dims, after.shape) != (before.dims, before.shape):
            yield f"{name} was over {dict(before.sizes)} and is over {dict(after.sizes)}"
        elif after.attrs.get("units") != before.attrs.get("units"):
            yield f"{name} was in {before.attrs.get('units')} and is in {after.attrs.get('units')}"
        elif lost := _flags(before) - _flags(after):
            yield f"{name} has lost the flags {sorted(lost)}"
        elif name not in corrected and (moved := _moved(before, after, tolerance)).any():
            first = tuple(np.argwhere(moved)[0].tolist())
            change = f"at {first} from {before.values[first]} to {after.values[first]}"
            yield f"{name}: {moved.sum()} of {moved.size} values changed, the first {change}"


def _flags(variable: xr.Variable) -> set[tuple[int, str]]:
    numbers = np.atleast_1d(variable.attrs.get("flag_values", variable.attrs.get("flag_masks", []))).tolist()
    return set(zip(numbers, variable.attrs.get("flag_meanings", "").split(), strict=True))


def _moved(before: xr.Variable, after: xr.Variable, tolerance: float) -> np.ndarray:
    if before.dtype.kind != "f" or after.dtype.kind not in "fiu":
        return np.asarray((before.values != after.values) & ~(before.isnull() & after.isnull()).values)
    peak = np.abs(before.values[np.isfinite(before.values)]).max(initial=0)
    floor = tolerance * _SMALL_SHARE * peak + _ROUNDING
    return np.asarray(~np.isclose(after.values, before.values, rtol=tolerance, atol=floor, equal_nan=True))

"""The Jacobian of any model, labelled, in inputs chosen by name."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxret.errors import InputError

_TABLE_SIZE = 1000  # larger arrays go in as arguments, since XLA is slow to compile big constants
_REVERSE_PASS_COST = 3  # in forward passes


def jacobian(
    model: Callable[..., Any],
    /,
    *args: Any,
    with_respect_to: str | Iterable[str],
    coords: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> xr.Dataset:
    """Differentiate `model(*args, **keywords)` in double precision, in inputs that are chosen by name.

    Args:
        model: a pure JAX function. If it returns several arrays of one shape, in a dict or named tuple, the result
            gains a first dimension `output`.
        *args: the model's arguments.
        with_respect_to: one name or several. A name is a parameter of the model, or a key or field inside one;
            `"row.aod"` settles a name that occurs twice.
        coords: labels for the axes of the model's output, in order, as in `{"wavelength": [340, 380]}`.
        **keywords: the model's keyword arguments.

    Returns:
        A variable for each name, in the output's unit per unit of that input. It has the output's dimensions and
        then the input's: a DataArray's own, else numbered ones. The model's value is the coordinate `value`.
    """
    call = inspect.signature(model).bind(*args, **keywords)
    call.apply_defaults()
    paths, structure = jax.tree.flatten_with_path(dict(call.arguments), is_leaf=_is_number_list)
    labels = [jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in paths]
    given = [leaf for _, leaf in paths]
    leaves = [leaf.values if isinstance(leaf, xr.DataArray) else leaf for leaf in given]
    names = [with_respect_to] if isinstance(with_respect_to, str) else list(with_respect_to)
    places = {name: _place(name, labels, leaves) for name in names}
    varied = {place: np.asarray(leaves[place], float) for place in places.values()}
    tables = {
        place: leaf
        for place, leaf in enumerate(leaves)
        if isinstance(leaf, np.ndarray | jax.Array) and leaf.size > _TABLE_SIZE and place not in varied
    }
    outputs: list[str] = []

    @jax.jit
    def evaluate(varied: dict[int, Any], tables: dict[int, Any]) -> tuple[jax.Array, jax.Array]:
        call.arguments.update(jax.tree.unflatten(structure, (dict(enumerate(leaves)) | tables | varied).values()))
        value, outputs[:] = _stacked(model(*call.args, **call.kwargs))
        return value, value

    with jax.enable_x64(True):
        output_size = evaluate.eval_shape(varied, tables)[0].size
        few_inputs = sum(array.size for array in varied.values()) <= _REVERSE_PASS_COST * output_size
        differentiate = jax.jacfwd if few_inputs else jax.jacrev
        slopes, value = jax.device_get(jax.jit(differentiate(evaluate, has_aux=True))(varied, tables))

    axes = ({"output": outputs} if outputs else {}) | dict(coords or {})
    if tuple(map(len, axes.values())) != value.shape[: len(axes)]:
        raise InputError(f"coords do not fit the model's output, whose shape is {value.shape[bool(outputs) :]}")
    dims = [*axes, *(f"output_{axis}" for axis in range(len(axes), value.ndim))]
    variables = {name: _labelled(name, slopes[place], dims, given[place]) for name, place in places.items()}
    axes = {dim: (dim, np.asarray(labels)) for dim, labels in axes.items()}
    return xr.Dataset(variables).assign_coords(axes | {"value": (dims, value)})


def _is_number_list(item: Any) -> bool:
    return type(item) in (list, tuple) and bool(item) and all(isinstance(x, Real) or _is_number_list(x) for x in item)


def _place(name: str, labels: list[str], leaves: list[Any]) -> int:
    """Which leaf of the arguments a name means."""
    numeric = {
        label: place
        for place, (label, leaf) in enumerate(zip(labels, leaves, strict=True))
        if isinstance(leaf, Real | np.ndarray | jax.Array | list | tuple) and not isinstance(leaf, bool)
    }
    found = [name] if name in numeric else [label for label in numeric if label.endswith(f".{name}")]
    if not found:
        raise InputError(f"the model has no numeric input {name!r}; it has {', '.join(numeric)}")
    if len(found) > 1:
        raise InputError(f"{name!r} is ambiguous; choose from {', '.join(found)}")
    return numeric[found[0]]


def _stacked(output: Any) -> tuple[jax.Array, list[str]]:
    parts = jax.tree.leaves_with_path(output)
    if not parts[0][0]:
        return jnp.asarray(output), []
    if len({jnp.shape(part) for _, part in parts}) > 1:
        raise InputError("the model returns arrays of different shapes; wrap it in a function that picks one")
    names = [jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in parts]
    return jnp.stack([part for _, part in parts]), names


def _labelled(name: str, slope: np.ndarray, output_dims: list[str], given: Any) -> xr.DataArray:
    attrs = {"long_name": f"derivative in {name}"}
    if not isinstance(given, xr.DataArray):
        own = [f"{name}_{axis}" for axis in range(slope.ndim - len(output_dims))]
        return xr.DataArray(slope, dims=[*output_dims, *own], attrs=attrs)
    renamed = {dim: f"input_{dim}" if dim in output_dims else dim for dim in given.dims}
    coords = {renamed[dim]: given[dim].values for dim in given.dims if dim in given.coords}
    return xr.DataArray(slope, coords, [*output_dims, *renamed.values()], attrs=attrs)

"""How a command declares its settings, once, for both Python and the command line.

    @dataclass(frozen=True, kw_only=True)
    class Settings(CommandSettings):
        '''One line on what the command does, shown by --help.'''

        inputs_help = "shadowband records or a matchup table"
        aeronet_help = "AERONET AOD and inversion files"

        min_aod: float = option(0.2, "flag observations with less AOD", between=(0, 10))
        albedo: Spectrum | None = common("albedo")

The annotation says how a value is read: bool, int, float, str, Path, tuple[float, ...], Site or Spectrum, each with
or without `| None`. For any other type, give `parse`.
"""

import dataclasses
import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from jaxret.errors import InputError
from jaxret.settings.shared import SHAPES, SHARED
from jaxret.settings.values import Site, Spectrum, require_between, to_int, to_number, to_numbers, to_str

__all__ = ["SHAPES", "BaseSettings", "Site", "Spectrum", "common", "option"]


@dataclass(frozen=True)
class Option:
    """What a field knows beside its name, type and default."""

    help: str
    choices: tuple[Any, ...] | None
    between: tuple[float, float] | None
    parse: Callable[[Any], Any] | None
    metavar: str | None


def option(
    default: Any,
    help: str,
    *,
    choices: tuple[Any, ...] | None = None,
    between: tuple[float, float] | None = None,
    parse: Callable[[Any], Any] | None = None,
    metavar: str | None = None,
) -> Any:
    """A field of a Settings class.

    `between` bounds a number, or each of several, ends included. `parse` takes the command line's text or a Python
    value, returns the value to keep, and raises ValueError with the cause.
    """
    return dataclasses.field(default=default, metadata={"option": Option(help, choices, between, parse, metavar)})


def common(name: str, **changes: Any) -> Any:
    """An option that several commands share. `changes` replaces arguments of `option`, such as `default`."""
    return option(**(SHARED[name] | changes))


@dataclass(frozen=True, kw_only=True)
class BaseSettings:
    """Converts and checks every field when made. Checks across fields go in an overriding `__post_init__`."""

    inputs_help: ClassVar[str] = "input files"
    aeronet_help: ClassVar[str | None] = None  # None: the command takes no --aeronet

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            try:
                object.__setattr__(self, field.name, _checked(value, value_type(type(self), field), field))
            except ValueError as error:
                raise InputError(f"{flag_name(field.name)}: {error}") from None

    def as_dict(self) -> dict[str, Any]:
        """The settings as values that JSON can hold."""
        return {field.name: _plain(getattr(self, field.name)) for field in dataclasses.fields(self)}


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def value_type(owner: type, field: dataclasses.Field) -> Any:
    """A field's annotation without its `| None`."""
    annotation = typing.get_type_hints(owner)[field.name] if isinstance(field.type, str) else field.type
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        return typing.get_args(annotation)[0]
    return annotation


def _checked(value: Any, kind: Any, field: dataclasses.Field) -> Any:
    rules: Option = field.metadata["option"]
    value = (rules.parse or _PARSERS[kind])(value)
    if rules.choices and value not in rules.choices:
        raise ValueError(f"choose from {', '.join(map(str, rules.choices))}, not {value!r}")
    if rules.between:
        for number in value.values if isinstance(value, Spectrum) else to_numbers(value):
            require_between(number, *rules.between)
    return value


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if type(value) in (tuple, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return str(value)


def _to_bool(value: Any) -> bool:
    if value not in (True, False):
        raise ValueError(f"give True or False, not {value!r}")
    return bool(value)


_PARSERS: dict[Any, Callable[[Any], Any]] = {
    bool: _to_bool,
    int: to_int,
    float: to_number,
    str: to_str,
    Path: lambda value: Path(to_str(value)),
    tuple[float, ...]: to_numbers,
    Site: Site.parse,
    Spectrum: Spectrum.parse,
}

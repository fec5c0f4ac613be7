"""What the settings of every command share: a settings file, second names, and warnings of idle options."""

import dataclasses
import tomllib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from jaxret.errors import InputError, InputWarning
from jaxret.settings.base import BaseSettings, flag_name, option


@dataclass(frozen=True, kw_only=True)
class CommandSettings(BaseSettings):
    """The base of each command's `Settings`."""

    # An option whose own name means something else in another command also has a name that means the same in all.
    uniform_names: ClassVar[dict[str, tuple[str, ...]]] = {}

    settings_file: Path | None = option(None, "a TOML file of these settings; options override it", metavar="FILE")

    @classmethod
    def load(cls, **given: Any) -> Self:
        """The settings that are given, over those of `settings_file`, over the defaults."""
        given = cls._by_field(given)
        if given.get("settings_file") is None:
            return cls(**given)
        path = CommandSettings(settings_file=given["settings_file"]).settings_file
        assert path is not None
        try:
            stored = {key.replace("-", "_"): value for key, value in tomllib.loads(path.read_text("utf-8-sig")).items()}
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"{path} cannot be read as TOML: {error}") from None
        try:
            base = cls(**cls._by_field(stored | _table_beside(path, stored)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return base.overridden(given, path.parent)

    @classmethod
    def resolve(cls, **given: Any) -> Self:
        """As `load`, with a warning for each option that will have no effect."""
        settings = cls.load(**given)
        for name, reason in settings.idle_options():
            settings.warn_if_set(name, reason)
        return settings

    def overridden(self, given: dict[str, Any], folder: Path) -> Self:
        """These settings, which came from a file in `folder`, with the given ones over them."""
        return dataclasses.replace(self, **given)

    def idle_options(self) -> Iterator[tuple[str, str]]:
        """The options that the others leave without effect, each with the reason."""
        if getattr(self, "shape", None) == "sphere":
            if getattr(self, "sphere_fraction", 1) != 1:
                yield "sphere_fraction", "--shape sphere leaves no spheroids"
            yield "absorption", "it is for spheroids, and --shape is sphere"

    def warn_if_set(self, name: str, reason: str) -> None:
        """Warn that an option has no effect, unless it stands at its default."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        if name in defaults and getattr(self, name) != defaults[name]:
            warnings.warn(f"{flag_name(name)} has no effect: {reason}", InputWarning, stacklevel=2)

    def warn_if_replaced(self, solver: object) -> None:
        """Warn of the options that describe a solver, if the caller gives one of their own."""
        if solver is not None:
            for name in "streams", "stokes", "plane_parallel":
                self.warn_if_set(name, "the solver that was given takes its place")

    @classmethod
    def _by_field(cls, given: dict[str, Any]) -> dict[str, Any]:
        known = [field.name for field in dataclasses.fields(cls)]
        if unknown := sorted(given.keys() - known - cls.uniform_names.keys()):
            raise InputError(f"there is no setting {', '.join(unknown)}; there are {', '.join(known)}")
        renamed = {name: given[key] for key, names in cls.uniform_names.items() if key in given for name in names}
        return renamed | {name: value for name, value in given.items() if name in known}


def _table_beside(path: Path, stored: dict[str, Any]) -> dict[str, str]:
    """A kernel table that a settings file names is sought beside that file first."""
    table = path.parent / str(stored.get("shape"))
    return {"shape": str(table)} if table.is_file() else {}

"""The public interface as plain data: names, arguments, members of classes, flag numbers and command-line options."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SNAPSHOT = Path(__file__).with_name("interface.json")


def describe(item: Any) -> dict[str, Any]:
    """What a caller can rely on in a function, class or constant."""
    if isinstance(item, enum.EnumType):
        return {"values": {member.name: member.value for member in item}}
    found: dict[str, Any] = {"members": sorted(_members(item))} if inspect.isclass(item) else {}
    try:
        parameters = list(inspect.signature(item).parameters.values())
    except (TypeError, ValueError):
        return found
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return found | {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
        "any": [p.kind.name for p in parameters if p not in named],
    }


def broken(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Why a call that suited the first description might not suit the second."""
    if new.get("positional", [])[: len(old.get("positional", []))] != old.get("positional", []):
        yield f"took {old['positional']} in order, and takes {new.get('positional')}"
    for kind in "keywords", "any", "members":
        if lost := set(old.get(kind, ())) - set(new.get(kind, ())):
            yield f"has lost the {kind} {sorted(lost)}"
    if "required" in old and (added := set(new.get("required", ())) - set(old["required"])):
        yield f"requires {sorted(added)}"
    if lost := old.get("values", {}).items() - new.get("values", {}).items():
        yield f"has lost the values {sorted(lost)}"


def find(name: str) -> Any:
    """The object called `module:name` or `module:Class.method`."""
    module, _, path = name.partition(":")
    item = importlib.import_module(module)
    for part in path.split("."):
        item = getattr(item, part)
    return item


def options() -> dict[str, dict[str, list[str]]]:
    """For each command and option: `value` if it takes one, `values` if it takes several, and its choices."""
    from jaxret.cli.parser import build_parser

    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {flag: _takes(action) for action in parser._actions for flag in action.option_strings}
        for name, parser in commands.choices.items()
    }


def snapshot() -> dict[str, Any]:
    """The whole interface of the jaxret that is imported."""
    import jaxret
    from jaxret.settings import COMMANDS

    names = [f"jaxret.settings.{command}:Settings" for command in COMMANDS]
    package = Path(jaxret.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if "\n__all__ =" in path.read_text():
            module = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
            names += [f"{module}:{name}" for name in importlib.import_module(module).__all__]
    for name in list(names):
        if inspect.isclass(item := find(name)) and not isinstance(item, enum.EnumType):
            names += [f"{name}.{member}" for member in _members(item) if inspect.isroutine(getattr(item, member, None))]
    return {"names": {name: describe(find(name)) for name in sorted(names)}, "options": options()}


def _members(item: type) -> set[str]:
    own = [base for base in item.__mro__ if base.__module__.startswith("jaxret")]
    fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    names = {*fields, *(name for base in own for name in (*vars(base), *inspect.get_annotations(base)))}
    return {name for name in names if not name.startswith("_") or name == "__call__"}


def _takes(action: argparse.Action) -> list[str]:
    listed = action.metavar[1:-1].split(",") if str(action.metavar).startswith("{") else action.choices or []
    return [*{0: [], "+": ["value", "values"]}.get(action.nargs, ["value"]), *listed]

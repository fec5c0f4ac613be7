"""The rules of docs/architecture.md on what may import what, and on what is declared once."""

import ast
import importlib
from collections import Counter
from pathlib import Path

import pytest

import jaxret
from jaxret.settings import COMMANDS

PACKAGE = Path(jaxret.__file__).parent
LOWER = {"particles", "rt", "atmosphere", "inverse", "batch", "io"}
MIDDLE = {"forward", "prepare", "report"}
TOP = {"retrievals", "figures", "cli"}
MAY_IMPORT = {"forward": {"particles", "atmosphere", "rt"}, "prepare": {"io", "atmosphere"}, "report": {"io"}}
BUILT_BY_FORWARD = {"build_layers", "build_layers_on", "DiscreteOrdinates", "bulk_optics"}


def imports_of(folder):
    """Each name that a folder's modules import from jaxret: its path below the package, and whether it is relative."""
    for path in (PACKAGE / folder).rglob("*.py"):
        package = path.relative_to(PACKAGE.parent).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                names = [(*base, *filter(None, (node.module or "").split(".")), alias.name) for alias in node.names]
            elif isinstance(node, ast.Import):
                names = [tuple(alias.name.split(".")) for alias in node.names]
            else:
                continue
            yield from ((name[1:], getattr(node, "level", 0) > 0) for name in names if name[0] == "jaxret" and name[1:])


@pytest.mark.parametrize("package", sorted(LOWER | MIDDLE))
def test_a_package_imports_only_from_below(package):
    imported = {name[0] for name, _ in imports_of(package)} & (LOWER | MIDDLE | TOP) - {package}
    assert imported <= MAY_IMPORT.get(package, LOWER)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_retrieval_holds_only_what_is_its_own(command):
    imported = list(imports_of(f"retrievals/{command}"))
    assert {name[1] for name, _ in imported if name[0] == "retrievals"} & set(COMMANDS) <= {command}
    assert not {name[-1] for name, _ in imported} & BUILT_BY_FORWARD
    assert all(relative == (name[:2] == ("retrievals", command)) for name, relative in imported)
    files = {path.stem for path in (PACKAGE / "retrievals" / command).iterdir()}
    assert files >= {"__init__", "flags", "model", "result", "retrieval"}


def test_an_option_of_several_commands_is_declared_once():
    declared = Counter()
    for command in COMMANDS:
        source = Path(importlib.import_module(f"jaxret.settings.{command}").__file__).read_text()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.AnnAssign) and isinstance(node.value, ast.Call):
                declared[node.target.id] += node.value.func.id == "option"
    assert [name for name, count in declared.items() if count > 1] == []

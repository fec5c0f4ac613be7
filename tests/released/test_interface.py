"""Programs written against the release keep working: the interface may grow, but not shrink or change its order."""

import importlib
import json

import pytest

from tests.released.interface import SNAPSHOT, broken, describe, find, options

RELEASED = json.loads(SNAPSHOT.read_text())
MODULES = sorted({name.partition(":")[0] for name in RELEASED["names"]})


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_takes_what_it_took(module):
    names = {name: old for name, old in RELEASED["names"].items() if name.startswith(f"{module}:")}
    faults = [f"{name} {fault}" for name, old in names.items() for fault in broken(old, describe(find(name)))]
    assert not faults, "\n".join(faults)
    exported = {name.partition(":")[2].partition(".")[0] for name in names}
    assert exported <= {"Settings", *getattr(importlib.import_module(module), "__all__", ())}


@pytest.mark.parametrize("command", RELEASED["options"])
def test_every_option_takes_what_it_took(command):
    today = options()[command]
    assert not RELEASED["options"][command].keys() - today.keys()
    for flag, takes in RELEASED["options"][command].items():
        assert set(takes) <= set(today[flag]) and bool(takes) == bool(today[flag]), flag


@pytest.mark.parametrize(
    ("changed", "is_broken"),
    [
        (lambda a, b=1, d=2, *, c=3, e=4: None, False),
        (lambda b, a=1, *, c=3: None, True),
        (lambda a, *, b=1, c=3: None, True),
        (lambda a, b, *, c=3: None, True),
        (lambda a, b=1: None, True),
    ],
)
def test_growth_is_told_from_a_break(changed, is_broken):
    assert any(broken(describe(lambda a, b=1, *, c=3: None), describe(changed))) == is_broken

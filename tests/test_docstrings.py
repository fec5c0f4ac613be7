"""Every public function and class documents its arguments and its result, since the API reference is made from that."""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
from pathlib import Path

import pytest

import jaxret

PACKAGE = Path(jaxret.__file__).parent
PUBLIC = sorted(
    ".".join(path.parent.relative_to(PACKAGE.parent).parts)
    for path in PACKAGE.rglob("__init__.py")
    if re.search("^__all__", path.read_text("utf-8"), re.MULTILINE)
)


def entries(doc, *headings):
    """The names that a Google-style docstring describes under these headings."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?:    .*\n?)+)", doc, re.MULTILINE)
    return set(re.findall(r"^    \**(\w+): \S", "".join(sections), re.MULTILINE))


def function_faults(function, doc):
    """An argument that is not described, a description of none, or a result that is not described."""
    signature = inspect.signature(function)
    arguments, described = signature.parameters.keys() - {"self", "cls"}, entries(doc, "Args")
    yield from (f"argument {name}" for name in sorted(arguments ^ described))
    if signature.return_annotation not in (None, "None") and not re.search("^(Returns|Yields):", doc, re.MULTILINE):
        yield "result"


def class_faults(cls):
    """A field or an argument of the constructor that is not described, or a public method with no docstring."""
    docs = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in cls.__mro__)
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    elif "__init__" in vars(cls) and not getattr(cls, "_is_protocol", False):
        fields = list(inspect.signature(cls).parameters)
    else:
        fields = getattr(cls, "_fields", ())
    yield from (f"field {name}" for name in fields if name not in entries(docs, "Args", "Attributes"))
    for name in () if issubclass(cls, enum.Enum) else vars(cls):
        member = getattr(cls, name)
        if name.startswith("_") or name in fields or not (inspect.isroutine(member) or isinstance(member, property)):
            continue
        if not any(getattr(getattr(base, name, None), "__doc__", None) for base in cls.__mro__ if name in vars(base)):
            yield f"{name}: docstring"


def faults(thing):
    if inspect.isclass(thing):
        has_docstring = ast.get_docstring(ast.parse(inspect.getsource(thing)).body[0])  # a dataclass makes one up
        yield from class_faults(thing) if has_docstring else ["docstring"]
    elif inspect.isfunction(inspect.unwrap(thing)):
        yield from function_faults(thing, inspect.getdoc(thing) or "")


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_are_documented(package):
    module = importlib.import_module(package)
    assert not [f"{name}: {fault}" for name in module.__all__ for fault in faults(getattr(module, name))]


def test_a_missing_or_stale_description_is_noticed():
    def depth(wavelength_nm, pressure_hpa) -> float:
        """The optical depth.

        Args:
            wavelength_nm: one wavelength.
            height_km: above the ground.
        """

    assert list(faults(depth)) == ["argument height_km", "argument pressure_hpa", "result"]

"""Which refractive index each component has."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jaxret.component_names import COMPONENTS
from jaxret.errors import InputError, InputWarning
from jaxret.forward.components import ComponentIndices
from jaxret.io.tables import read_table
from jaxret.particles.components import SALTS, Material, Salt, excess_coefficients, materials
from jaxret.settings.components import ComponentSettings

# The host of each mode, or None where its solutions are not known.
Salts = tuple[Salt | None, Salt | None]

# The published tables that could stand for the same components. The first is the default.
_PUBLISHED = {
    ("BC",): ("black-carbon", "black-carbon-low"),
    ("BrC",): ("brown-carbon", "brown-carbon-kirchstetter"),
    ("CAI",): ("iron-oxide", "hematite-querry", "hematite-querry-extraordinary", "hematite-scanza"),
    ("FNAI", "CNAI"): ("quartz", "illite", "kaolinite"),
    ("FNAS", "CNAS"): ("nitrate", "sulfate"),
    ("FAWC", "CAWC"): ("water",),
}


@dataclass(frozen=True)
class Library:
    """The material of each of `COMPONENTS`, and whether the host has the index of a measured solution."""

    materials: tuple[Material, ...]
    solution: bool

    def __getitem__(self, component: str) -> Material:
        return self.materials[COMPONENTS.index(component)]

    @property
    def salts(self) -> Salts:
        return SALTS.get(self["FNAS"].name), SALTS.get(self["CNAS"].name)

    @property
    def label(self) -> str:
        """For a result's attribute `index_tables`."""
        return ", ".join(f"{component}={self[component].name}" for component in COMPONENTS)

    def at(self, wavelength_nm: np.ndarray) -> ComponentIndices:
        """The indices at wavelengths of any shape, with the components on a new last axis."""
        index = np.stack([material.at(wavelength_nm) for material in self.materials], axis=-1)
        excess = np.stack([excess_coefficients(salt if self.solution else None) for salt in self.salts])
        return ComponentIndices(index.real, index.imag, excess)

    def warn_if_short(self, wavelength_nm: np.ndarray) -> None:
        """Warn of the tables that do not reach these wavelengths."""
        if short := sorted({material.name for material in self.materials if not material.covers(wavelength_nm).all()}):
            span = f"{wavelength_nm.min():g} to {wavelength_nm.max():g} nm"
            message = f"the indices of {', '.join(short)} do not span {span}; their end values are used"
            warnings.warn(message, InputWarning, stacklevel=2)

    def alternatives(self) -> list[tuple[float, "Library"]]:
        """Libraries in which one material has another published table. The weights of one material's sum to 1."""
        found = []
        for components, names in _PUBLISHED.items():
            others = [materials()[name] for name in names if any(self[each].name != name for each in components)]
            for other in others:
                swapped = tuple(other if each in components else self[each] for each in COMPONENTS)
                found.append((1 / len(others), replace(self, materials=swapped)))
        return found


def choose_library(settings: ComponentSettings) -> Library:
    """The default tables, but for the salt of `host` and what `indices` names."""
    names = {component: tables[0] for components, tables in _PUBLISHED.items() for component in components}
    names |= {"FNAS": settings.host, "CNAS": settings.host} | (settings.indices or {})
    return Library(tuple(_material(each, names[each]) for each in COMPONENTS), settings.host_index == "solution")


def _material(component: str, name: str) -> Material:
    if name in materials():
        return materials()[name]
    if Path(name).is_file():
        table = read_table(name, ("wavelength_nm", "real_index", "imag_index"), what="refractive-index table")
        table = table.sortby("wavelength_nm")
        nm, index = table.wavelength_nm.values, table.real_index.values + 1j * table.imag_index.values
        if not (np.all(nm > 0) and np.all(np.diff(nm) > 0)):
            raise InputError(f"{name}: each row needs a wavelength of its own")
        name = Path(name).name
    else:
        try:
            nm, index = np.array([550.0]), np.array([complex(name.replace(" ", "").replace("i", "j"))])
        except ValueError:
            known = ", ".join(materials())
            raise InputError(
                f"--indices {component}: {name!r} is not a file, an index such as 1.75+0.63i, or one of {known}"
            ) from None
    if not (sound := (index.real >= 1) & (index.real <= 5) & (index.imag >= 0) & (index.imag <= 5)).all():
        raise InputError(f"{name}: an index is n + ik with n from 1 to 5 and k from 0 to 5, not {index[~sound][0]:g}")
    return Material(name, tuple(nm.tolist()), tuple(index.tolist()))

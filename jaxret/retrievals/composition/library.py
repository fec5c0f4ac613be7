"""Which refractive index each component has."""

import warnings
from pathlib import Path

import numpy as np

from jaxret.errors import InputError, InputWarning
from jaxret.io.tables import read_table
from jaxret.particles.components import Material, materials
from jaxret.settings.composition import COMPONENTS, Settings

_DEFAULTS = {
    "BC": "black-carbon",
    "BrC": "brown-carbon",
    "FNAI": "quartz",
    "FAWC": "water",
    "CAI": "iron-oxide",
    "CNAI": "quartz",
    "CAWC": "water",
}


def choose_materials(settings: Settings) -> dict[str, Material]:
    """By component, in the order of `COMPONENTS`."""
    names = _DEFAULTS | {"FNAS": settings.host, "CNAS": settings.host} | (settings.indices or {})
    return {component: _material(component, names[component]) for component in COMPONENTS}


def index_inputs(library: dict[str, Material], wavelength_nm: np.ndarray) -> dict[str, np.ndarray]:
    """The forward model's `component_n` and `component_k`, with the components on a new last axis."""
    if short := sorted({material.name for material in library.values() if not material.covers(wavelength_nm).all()}):
        span = f"{wavelength_nm.min():g} to {wavelength_nm.max():g} nm"
        warnings.warn(
            f"the indices of {', '.join(short)} do not span {span}; their end values are used", InputWarning, 2
        )
    index = np.stack([material.at(wavelength_nm) for material in library.values()], axis=-1)
    return {"component_n": index.real, "component_k": index.imag}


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

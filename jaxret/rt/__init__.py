"""Radiative transfer: layers, a surface and angles in; fluxes and radiances out."""

from .combined import Combined
from .cox_munk import CoxMunk
from .discrete_ordinates import DiscreteOrdinates
from .iterative import Iterative
from .layers import Layers
from .maignan import Maignan
from .ross_li import RossLi
from .single_scattering import SingleScattering
from .solver import Fluxes, Solver
from .surface import Bidirectional, Lambertian, Surface
from .two_stream import TwoStream

__all__ = [
    "Bidirectional",
    "Combined",
    "CoxMunk",
    "DiscreteOrdinates",
    "Fluxes",
    "Iterative",
    "Lambertian",
    "Layers",
    "Maignan",
    "RossLi",
    "SingleScattering",
    "Solver",
    "Surface",
    "TwoStream",
]

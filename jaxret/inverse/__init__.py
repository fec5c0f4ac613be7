"""Roots, least squares and error propagation. Nothing here knows any physics."""

from jaxret.inverse.least_squares import least_squares
from jaxret.inverse.levenberg_marquardt import LevenbergMarquardt
from jaxret.inverse.objective import DenseJacobian, Fit, Jacobian, LeastSquares, Objective
from jaxret.inverse.optax_optimiser import Optax
from jaxret.inverse.problem import Problem, Solution
from jaxret.inverse.roots import BracketedNewton, NodeSearch, Root, RootFinder, RootStatus, implicit_root
from jaxret.inverse.scipy_optimiser import Scipy
from jaxret.inverse.terms import Constraint, Measurement, Prior, Smoothness
from jaxret.inverse.unknowns import Unknown, Unknowns

__all__ = [
    "BracketedNewton",
    "Constraint",
    "DenseJacobian",
    "Fit",
    "Jacobian",
    "LeastSquares",
    "LevenbergMarquardt",
    "Measurement",
    "NodeSearch",
    "Objective",
    "Optax",
    "Prior",
    "Problem",
    "Root",
    "RootFinder",
    "RootStatus",
    "Scipy",
    "Smoothness",
    "Solution",
    "Unknown",
    "Unknowns",
    "implicit_root",
    "least_squares",
]

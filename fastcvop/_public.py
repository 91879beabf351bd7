"""The public names of the package."""

from . import problems
from ._version import __version__
from .algorithm.blocks import project, weighted_sum
from .algorithm.solve import solve
from .bridges.entries import from_linopy, from_pyomo
from .errors import FastcvopError, InfeasibleError, ModelError, UnboundedError
from .formats.reading import read_problem
from .formats.vlp import read_vlp, write_vlp
from .geometry.cones import Cone
from .geometry.polyhedron import Polyhedron
from .model.constraints import Ball, Ellipsoid
from .model.cvxpy.bridge import from_cvxpy
from .model.functions import (
    Entropy,
    Exp,
    Linear,
    Log,
    Logistic,
    LogSumExp,
    Max,
    Norm,
    Power,
    Quadratic,
    SumSquares,
)
from .model.oracle import Oracle
from .model.problem import Problem
from .model.smooth.function import Smooth
from .result.loading import load
from .result.record import Status
from .result.result import Result

__all__ = [
    "Ball",
    "Cone",
    "Ellipsoid",
    "Entropy",
    "Exp",
    "FastcvopError",
    "InfeasibleError",
    "Linear",
    "Log",
    "LogSumExp",
    "Logistic",
    "Max",
    "ModelError",
    "Norm",
    "Oracle",
    "Polyhedron",
    "Power",
    "Problem",
    "Quadratic",
    "Result",
    "Smooth",
    "Status",
    "SumSquares",
    "UnboundedError",
    "__version__",
    "from_cvxpy",
    "from_linopy",
    "from_pyomo",
    "load",
    "problems",
    "project",
    "read_problem",
    "read_vlp",
    "solve",
    "weighted_sum",
    "write_vlp",
]

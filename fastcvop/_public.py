"""The public names of the package."""

from . import problems
from ._version import __version__
from .algorithm.blocks import project, weighted_sum
from .algorithm.solve import solve
from .backends.oracle import Oracle
from .errors import FastcvopError, InfeasibleError, ModelError, UnboundedError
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
from .model.problem import Problem
from .model.smooth.function import Smooth
from .result.archive import load
from .result.result import Result, Status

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
    "load",
    "problems",
    "project",
    "read_vlp",
    "solve",
    "weighted_sum",
    "write_vlp",
]

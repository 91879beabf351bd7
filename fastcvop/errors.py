"""The exceptions that fastcvop raises."""


class FastcvopError(Exception):
    """Base of every error that fastcvop raises."""


class ModelError(FastcvopError, ValueError):
    """A model, option or file is malformed: shapes, NaN, nonconvexity, a bad cone or value."""


class InfeasibleError(FastcvopError):
    """No point satisfies the constraints."""


class UnboundedError(FastcvopError):
    """An objective can be improved without end, so there is no frontier to approximate."""


INFEASIBLE_MESSAGE = "the problem is infeasible: no point satisfies all the constraints"

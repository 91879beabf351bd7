"""Independent checks, on SciPy, cddlib and CVXPY, that several test modules share."""

import numpy as np
from scipy.optimize import nnls


def distance_to_hull(point, points, rays):
    """Return the distance to conv(points) + cone(rays), by least-distance programming."""
    steps = points - point
    unit = np.linalg.norm(steps, axis=1).min()
    if unit == 0:
        return 0.0
    rows = np.block([[steps / unit, np.ones((len(steps), 1))], [rays, np.zeros((len(rays), 1))]])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    goal = np.append(np.zeros(len(point)), 1.0)
    image = nnls(rows.T, goal, maxiter=200 * len(rows))[0] @ rows
    return unit * np.linalg.norm(image[:-1] / image[-1])

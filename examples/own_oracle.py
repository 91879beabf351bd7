"""A solver of one's own in place of a Problem: the frontier y₁ y₂ = 1, for x from 0.1 to 10."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

import fastcvop as fc

LOW, HIGH = 0.1, 10.0


def objectives(x):
    return np.stack([x, 1 / x], axis=-1)


class Hyperbola:
    q = 2
    names = ("x", "1 / x")

    def weighted_sum(self, weights):
        x = np.sqrt(weights[:, 1] / np.maximum(weights[:, 0], 1e-300)).clip(LOW, HIGH)
        y = objectives(x)
        return SimpleNamespace(x=x[:, None], y=y, value=(weights * y).sum(axis=1))

    def project(self, points):
        x = np.array([self._closest(point) for point in points])
        normal = np.maximum(objectives(x) - points, 0)
        # However rough the search, the cut is valid: its offset is a true minimum.
        offset = self.weighted_sum(normal).value
        return SimpleNamespace(x=x[:, None], y=objectives(x), normal=normal, offset=offset)

    @staticmethod
    def _closest(point):
        def squared_distance(x):
            return np.sum(np.maximum(objectives(x) - point, 0) ** 2)

        return minimize_scalar(squared_distance, bounds=(LOW, HIGH), options={"xatol": 1e-12}).x


problem = Hyperbola()

if __name__ == "__main__":
    print(fc.solve(problem, rtol=1e-3).summary())

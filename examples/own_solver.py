"""A certified frontier from any solver of weighted sums: here a diet, by SciPy's `linprog`."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog

import fastcvop as fc

random = np.random.default_rng(0)
FOODS, NUTRIENTS = 40, 12
CONTENT = random.exponential(size=(NUTRIENTS, FOODS))  # in a serving, as a share of the daily need
BURDENS = random.uniform(0.2, 2, (3, FOODS)) * [[1], [500], [80]]  # of a serving


class Diet:
    q = 3
    names = ("cost", "emissions", "water")

    def weighted_sum(self, weights):
        x = np.array([self._cheapest(w @ BURDENS) for w in weights])
        y = x @ BURDENS.T
        # The simplex method is exact. An iterative solver would subtract its duality gap.
        return SimpleNamespace(x=x, y=y, value=(weights * y).sum(axis=1))

    @staticmethod
    def _cheapest(prices):
        # The solver's tolerances are absolute, and weights come in any size.
        found = linprog(prices / prices.max(), -CONTENT, -np.ones(NUTRIENTS), bounds=(0, 0.2))
        return found.x if found.success else np.full(FOODS, np.nan)


problem = Diet()

if __name__ == "__main__":
    print(fc.solve(problem, scale="range").summary())

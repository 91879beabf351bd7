"""The trade-off between variance and return for a long-only portfolio of simulated assets.

It needs the `plot` extra.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

random = np.random.default_rng(0)
n = 30
market = random.normal(0.0004, 0.008, (750, 1))
returns = market * random.uniform(0.3, 1.5, n) + random.normal(0.0001, 0.012, (750, n))

problem = fc.Problem(
    [fc.Quadratic(252 * np.cov(returns.T)), fc.Linear(252 * returns.mean(axis=0))],
    [Bounds(0, 0.25), LinearConstraint(np.ones(n), 1, 1)],
    sense=["min", "max"],
    names=["variance", "return"],
)

if __name__ == "__main__":
    result = fc.solve(problem, rtol=1e-3, scale="range")
    print(result.summary())
    holdings, (variance, expected) = result.best_under("return", {"variance": 0.11**2})
    print(f"at 11% volatility: return {expected:.1%}, from {np.sum(holdings > 0)} assets")
    result.plot().figure.savefig("portfolio.png", dpi=150)

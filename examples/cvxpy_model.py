"""A CVXPY model on the compiled kernels: shipping cost against unmet demand and uneven loads.

It needs the `cvxpy` extra.
"""

import cvxpy as cp
import numpy as np

import fastcvop as fc

cost = np.array([[4, 6, 9, 5], [7, 3, 4, 8], [6, 8, 3, 4]])
supply, demand = np.array([30, 25, 20]), np.array([20, 18, 22, 15])

shipped = cp.Variable((3, 4), nonneg=True)
objectives = [
    cp.Minimize(cp.sum(cp.multiply(cost, shipped))),
    cp.Minimize(cp.sum(cp.huber(demand - shipped.sum(axis=0), 5))),
    cp.Minimize(cp.max(shipped.sum(axis=1) / supply)),
]
problem = fc.from_cvxpy(
    objectives, [shipped.sum(axis=1) <= supply], names=["cost", "shortfall", "peak load"]
)

if __name__ == "__main__":
    result = fc.solve(problem, scale="range")
    print(result.summary())
    print("the plan with the least shortfall:")
    print(result.value(shipped)[result.y[:, 1].argmin()].round(1))

"""Every way to build a small power system within 5% of the least cost."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import fastcvop as fc

hours = np.arange(96)
demand = 100 - 25 * np.cos(hours * np.pi / 12)
sun, wind = np.maximum(-np.cos(hours * np.pi / 12), 0), 0.4 + 0.3 * np.sin(hours / 11)

# x holds the MW of sun, wind and gas, and then the output of gas in each hour.
each_hour, none = sparse.eye_array(len(hours)), np.zeros(len(hours))
supply = sparse.hstack([np.column_stack([sun, wind, none]), each_hour])
spare = sparse.hstack([np.column_stack([none, none, none + 1]), -each_hour])
cost = np.append([110e3, 190e3, 50e3], np.full(len(hours), 90 * 8760 / len(hours)))
problem = fc.Problem(
    np.vstack([cost, np.eye(2, len(cost))]),
    [LinearConstraint(supply, lb=demand), LinearConstraint(spare, lb=0), Bounds(0)],
    names=["cost", "sun", "wind"],
)

if __name__ == "__main__":
    result = fc.solve(problem, free=["sun", "wind"], limits={"cost": "5%"})
    print(result.summary())
    for point in result.representatives(4):
        print("{:,.0f} a year for {:.0f} MW of sun and {:.0f} MW of wind".format(*point.y))

"""Sharpen a blurred, noisy signal, with the penalty at the corner of its L-curve."""

import numpy as np

import fastcvop as fc

grid = np.linspace(0, 1, 80)
blur = np.exp(-((grid[:, None] - grid) ** 2) / 0.004) / 9
truth = np.exp(-((grid - 0.3) ** 2) / 0.003) + 0.6 * np.exp(-((grid - 0.65) ** 2) / 0.02)
data = blur @ truth + 0.01 * np.random.default_rng(1).normal(size=len(grid))
goals = [fc.SumSquares(blur, -data), fc.SumSquares(np.eye(len(grid)))]
problem = fc.Problem(goals, names=["misfit", "size"])

if __name__ == "__main__":
    result = fc.solve(problem, scale="log", limits={"size": 1e5})
    corner = result.knee()
    print(result.summary())
    print(f"The penalty at the corner is {corner.weights[1] / corner.weights[0]:.2g}")

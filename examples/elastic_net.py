"""Every elastic net at once: fit, sparsity and shrinkage as three objectives.

The data is the diabetes study of Efron, Hastie, Johnstone and Tibshirani, as scikit-learn ships it.
It needs scikit-learn and the `plot` extra.
"""

import numpy as np
from sklearn.datasets import load_diabetes

import fastcvop as fc

X, y = load_diabetes(return_X_y=True)
X, y = X / X.std(axis=0), (y - y.mean()) / y.std()
samples, n = X.shape

problem = fc.Problem(
    [fc.SumSquares(X, -y) / samples, fc.Norm(np.eye(n), p=1), fc.SumSquares(np.eye(n))],
    names=["mean squared error", "l1 norm", "squared l2 norm"],
)

if __name__ == "__main__":
    result = fc.solve(problem, rtol=1e-3, scale="range")
    print(result.summary())
    coefficients, values = result.best([1, 0.1, 0.05])
    print(f"penalties 0.1 and 0.05 keep {np.sum(np.abs(coefficients) > 1e-8)} of {n} features")
    result.plot(objectives=["l1 norm", "mean squared error"]).figure.savefig(
        "elastic_net.png", dpi=150
    )

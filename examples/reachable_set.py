"""Where a cart can be, and how fast, after 20 steps of limited force. Needs the extra `cvxpy`."""

import cvxpy as cp

import fastcvop as fc

steps, step = 20, 0.1
force = cp.Variable(steps, bounds=[-1, 1])
speed = step * cp.cumsum(force)
place = step * cp.sum(speed)
problem = fc.from_cvxpy(
    [cp.Minimize(place), cp.Minimize(speed[-1])], [cp.abs(speed) <= 1.5], names=["place", "speed"]
)

if __name__ == "__main__":
    result = fc.solve(problem, free=["place", "speed"], exact=True)
    print(f"The reachable set is a polygon with {len(result.y)} corners:")
    print(result.y.round(3))

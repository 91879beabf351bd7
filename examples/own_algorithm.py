"""An algorithm of one's own from the building blocks: cut a random far vertex, not the farthest."""

import numpy as np

import fastcvop as fc

problem, tolerance = fc.problems.ap1(), 0.02
random = np.random.default_rng(0)

ideal = fc.weighted_sum(problem, np.eye(problem.q)).value
outer = fc.Polyhedron(np.eye(problem.q), ideal)
while True:
    found = fc.project(problem, outer.vertices)
    far = np.flatnonzero(found.distance > tolerance)
    if not len(far):
        break
    chosen = random.choice(far)
    outer.cut(found.normal[chosen], found.offset[chosen])

print(f"random order: {len(outer.offsets) - problem.q} cuts, error {found.distance.max():.3g}")
print(f"farthest first: {fc.solve(problem, atol=tolerance, batch_size=1).stats['cuts']} cuts")

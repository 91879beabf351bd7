"""The tolerances and factors that several files of this solver share, in scaled units."""

FEASIBLE = 1e-10  # a constraint's violation, relative to the size of its terms
WELL_WITHIN = 0.1  # of FEASIBLE or of the goal: an error that leaves the stopping test its margin
STEEPEST = 1e3  # relative to a function's nominal size: a slope near a singularity counts as this
PRICE = 1.1  # of a violation, relative to its multiplier: more rejects good steps along a curve

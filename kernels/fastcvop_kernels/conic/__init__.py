"""Weighted sums of a conic form, by a primal-dual interior-point method on one sparse L D Lᵀ.

    minimise ½ x'Px + c·x  subject to  A x + s = b,

with s in zero, nonnegative, second-order, semidefinite, exponential and power cones.
All the sums of a frontier share A, so the Newton system is ordered and analysed once.
"""

"""Projections and weighted sums of any catalogue model, as one parametrised convex program.

The variables ξ are x (shifted and scaled), ζ (the step from the vertex, in coordinates where the
norm is a plain ℓp norm) and the lifted variables that stand for nonsmooth terms. The program is

    minimise Σ ω_k F_k(ξ)   subject to   F_k(ξ) + pull_k·ζ ≤ limit_k,   linear rows,   bounds.

Functions 0..J−1 are the objectives seen along the generators of the dual cone, J is the norm, J+1
the slice, and the rest are constraints. Subproblems differ only in ω and the limits.
"""

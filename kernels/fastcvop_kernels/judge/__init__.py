"""What a solver's answer proves: a feasible point, a lower bound, or neither. It knows no solver.

`rules` holds the tests of one row and of one variable, which every kernel stops by. `points` and
`bounds` apply them to a conic form as it was stated.
"""

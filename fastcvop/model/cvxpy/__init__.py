"""The CVXPY bridge. These modules import CVXPY, so nothing imports them until it is used."""

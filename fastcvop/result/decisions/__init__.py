"""From a frontier to one point of it, and what that point can tell."""

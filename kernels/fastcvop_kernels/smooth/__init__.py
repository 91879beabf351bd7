"""Values and derivatives of users' functions."""

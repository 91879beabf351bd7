"""`Smooth`: a user's NumPy function, traced or compiled."""

"""Files: saved results, exports and .vlp problems."""

"""Files that hold problems."""

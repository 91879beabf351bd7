"""What a solver is shown of a model: guessed sizes, and data cleaned of what would mislead it.

Nothing here enters a verdict; the judge reads the model as it was stated.
"""
